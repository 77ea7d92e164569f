// A sensor node on an ESP32: it wakes, reports the voltage of its store over MQTT, and sleeps.
// It needs Arduino-ESP32 3 and PubSubClient. See docs/firmware.md.
#include <PubSubClient.h>
#include <WiFi.h>

const char WIFI_NAME[] = "", WIFI_PASSWORD[] = "";
const char BROKER_HOST[] = "";
const uint16_t BROKER_PORT = 1883;
const char BROKER_USER[] = "", BROKER_PASSWORD[] = "";  // empty for a broker without a login
const char CLIENT_ID[] = "lab-sensor-s1";  // one for each device. The embedded broker refuses + $ # and /
#define REPORT_TOPIC "wattrover/lab/sensor/s1/report"

const uint8_t STORE_PIN = 34;
const float DIVIDER = 2;  // the store's voltage over the pin's
const uint32_t REPORT_S = 300, MOST_JOINING_MS = 10000;
const uint16_t MOST_ANSWER_S = 3;  // PubSubClient spins while it waits, and the task watchdog allows 5 s
const int SAMPLES = 16;

RTC_DATA_ATTR static unsigned long seq;  // survives deep sleep

static float read_store_v() {
    uint32_t sum_mv = 0;
    for (int i = 0; i < SAMPLES; i++) sum_mv += analogReadMilliVolts(STORE_PIN);
    return sum_mv * DIVIDER / SAMPLES / 1000;
}

static void report(float store_v) {
    WiFiClient network;
    PubSubClient mqtt(network);
    WiFi.begin(WIFI_NAME, WIFI_PASSWORD);
    while (WiFi.status() != WL_CONNECTED && millis() < MOST_JOINING_MS) delay(10);
    mqtt.setServer(BROKER_HOST, BROKER_PORT);
    mqtt.setSocketTimeout(MOST_ANSWER_S);
    if (WiFi.status() != WL_CONNECTED) return;
    if (!(*BROKER_USER ? mqtt.connect(CLIENT_ID, BROKER_USER, BROKER_PASSWORD) : mqtt.connect(CLIENT_ID))) return;
    char json[64];
    int length = snprintf(json, sizeof json, "{\"voltage_v\": %.3f, \"seq\": %lu}", store_v, ++seq);
    mqtt.publish(REPORT_TOPIC, (const uint8_t *)json, length);
    mqtt.disconnect();
    delay(100);  // for the radio to send it
}

void setup() {
    // The reading comes first, because the radio pulls the voltage down.
    report(read_store_v());
    esp_deep_sleep(REPORT_S * 1000000ULL);
}

void loop() {}
