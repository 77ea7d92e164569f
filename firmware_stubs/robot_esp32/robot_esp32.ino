// A charger robot on an ESP32, over MQTT. It needs Arduino-ESP32 3 and PubSubClient. See docs/firmware.md.
#include <PubSubClient.h>
#include <WiFi.h>
#include <Wire.h>
#include <wr_rover.h>

const char WIFI_NAME[] = "", WIFI_PASSWORD[] = "";
const char BROKER_HOST[] = "";
const uint16_t BROKER_PORT = 1883;
const char BROKER_USER[] = "", BROKER_PASSWORD[] = "";  // empty for a broker without a login
const char CLIENT_ID[] = "lab-robot-r1";  // one for each device. The embedded broker refuses + $ # and /
#define ROBOT_TOPIC "wattrover/lab/robot/r1"

const wr_config CONFIG = {
    0.3f,    // max_speed_mps
    0.15f,   // track_m
    90,      // turn_deg_per_s
    180,     // servo_deg_per_s, or 0 for an antenna that is fixed facing forwards
    100000,  // full_j
    {0, 0},  // dock, in millimetres
    true,    // transmits_moving
};
const wr_rover_config ROVER = {
    0.000273f, 0.000273f,  // metres for each count, left and right; a count is an edge of channel A
    {0.5f, 0.12f},         // a wheel's m/s at full power, and the share of full power at which it starts
    0.6f,                  // ramp_mps2
    0, 10,                 // dock_heading_deg, dock_play_deg
    {0.03f, 0.15f},        // the scatter of a fix in metres, and its delay in seconds
    {
        {10.2f, 11.1f, 11.4f, 11.85f, 12.5f},  // volts from empty to full in quarters, here of three Li-ion cells
        0.1f, 0.06f, 0.25f, 400,               // driving_sag_v, rf_sag_v, charging_rise_v, topping_s
    },
};
const float SERVO_MIDDLE_US = 1500, SERVO_US_PER_DEG = 1000.0f / 360, SERVO_LIMIT_DEG = 180;
const uint8_t LEFT_REVERSE_PIN = 32, LEFT_PWM_PIN = 33, RIGHT_PWM_PIN = 25, RIGHT_REVERSE_PIN = 26, RF_PIN = 27;
const uint8_t SERVO_PIN = 13, LEFT_A_PIN = 16, LEFT_B_PIN = 17, RIGHT_A_PIN = 18, RIGHT_B_PIN = 19, CONTACT_PIN = 35;
const uint8_t BATTERY_PIN = 34;  // on the first converter, since Wi-Fi takes the second
const float BATTERY_DIVIDER = 6;  // measure it: 1 % is about 10 % of the charge

static void set_pwm(uint8_t pin, uint8_t duty) { ledcWrite(pin, duty); }

static float read_battery_v() { return analogReadMilliVolts(BATTERY_PIN) * BATTERY_DIVIDER / 1000; }

static bool i2c_write(uint8_t address, uint8_t where, uint8_t value) {
    Wire.beginTransmission(address);
    Wire.write(where);
    Wire.write(value);
    return Wire.endTransmission() == 0;
}

static bool i2c_read(uint8_t address, uint8_t where, uint8_t *bytes, size_t count) {
    Wire.beginTransmission(address);
    Wire.write(where);
    if (Wire.endTransmission(false) != 0 || Wire.requestFrom(address, count) != count) return false;
    while (count--) *bytes++ = Wire.read();
    return true;
}

#include <wr_mpu6050.h>
// After the gyro, which it reads.
#include <wr_encoder_rover.h>

// PubSubClient waits for its broker by spinning on `available`. That would starve the idle task, and the task
// watchdog would reset the chip.
struct SleepingClient : WiFiClient {
    int available() override {
        int count = WiFiClient::available();
        if (count <= 0) delay(1);
        return count;
    }
};

static wr_robot robot;
static SleepingClient network;
static PubSubClient mqtt(network);
static QueueHandle_t down, up;

struct Message {
    uint16_t length;
    uint8_t bytes[WR_LINE_BYTES];
};

// What does not fit is dropped. The protocol sends again what still matters.
static void post(QueueHandle_t queue, const void *bytes, unsigned length) {
    Message message;
    if (length > sizeof message.bytes) return;
    message.length = length;
    memcpy(message.bytes, bytes, length);
    xQueueSend(queue, &message, 0);
}

void wr_board_write(const char *line, uint8_t length) { post(up, line, length); }

void wr_board_servo(float angle_deg) {
    ledcWrite(SERVO_PIN, (SERVO_MIDDLE_US + angle_deg * SERVO_US_PER_DEG) / 20000 * 16384);
}

static bool log_in() {
    return *BROKER_USER ? mqtt.connect(CLIENT_ID, BROKER_USER, BROKER_PASSWORD) : mqtt.connect(CLIENT_ID);
}

// Connecting and publishing can block for seconds, so they have a task apart from the watchdog and the wheels.
static void serve_link(void *) {
    WiFi.begin(WIFI_NAME, WIFI_PASSWORD);
    WiFi.setSleep(false);
    mqtt.setServer(BROKER_HOST, BROKER_PORT);
    mqtt.setBufferSize(WR_LINE_BYTES + sizeof ROBOT_TOPIC + 128);  // also holds the login
    mqtt.setCallback([](char *, uint8_t *bytes, unsigned length) { post(down, bytes, length); });
    for (;; delay(1)) {
        Message message;
        if (mqtt.loop()) {
            while (xQueueReceive(up, &message, 0)) mqtt.publish(ROBOT_TOPIC "/up", message.bytes, message.length);
        } else if (WiFi.status() == WL_CONNECTED && log_in()) {
            network.setNoDelay(true);
            xQueueReset(up);
            // PubSubClient does not say which messages were retained, so erase any before subscribing.
            if (!mqtt.publish(ROBOT_TOPIC "/down", message.bytes, 0, true) || !mqtt.subscribe(ROBOT_TOPIC "/down")) {
                mqtt.disconnect();
            }
        } else {
            delay(500);
        }
    }
}

void setup() {
    // Before mid-2025, Arduino-ESP32 gave channels 0 and 1 one timer, and so one frequency.
    ledcAttachChannel(LEFT_PWM_PIN, 1000, 8, 0);
    ledcAttachChannel(RIGHT_PWM_PIN, 1000, 8, 1);
    ledcAttachChannel(SERVO_PIN, 50, 14, 2);
    Wire.begin();
    Wire.setClock(400000);
    begin_gyro();
    begin_rover(&robot);
    down = xQueueCreate(16, sizeof(Message));
    up = xQueueCreate(16, sizeof(Message));
    xTaskCreatePinnedToCore(serve_link, "link", 8192, nullptr, 1, nullptr, 0);  // `loop` has core 1
    enableLoopWDT();
}

void loop() {
    Message message;
    if (xQueueReceive(down, &message, 0)) {
        for (unsigned i = 0; i < message.length; i++) wr_receive(&robot, message.bytes[i], millis());
    }
    poll_rover(&robot);
    delay(1);
}
