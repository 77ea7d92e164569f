// A charger robot on an ESP32, over MQTT. It needs Arduino-ESP32 3 and PubSubClient. See docs/firmware.md.
#include <PubSubClient.h>
#include <WiFi.h>
#include <wattrover.h>

const char WIFI_NAME[] = "", WIFI_PASSWORD[] = "";
const char BROKER_HOST[] = "";
const uint16_t BROKER_PORT = 1883;
#define ROBOT_TOPIC "wattrover/lab/robot/r1"

const wr_config CONFIG = {
    0.3f,    // max_speed_mps
    0.15f,   // track_m
    90,      // turn_deg_per_s
    180,     // servo_deg_per_s, or 0 for an antenna that is fixed facing forwards
    100000,  // full_j
    {0, 0},  // dock, in millimetres; the robot starts there
    true,    // transmits_moving
};
const float DOCK_HEADING_DEG = 0;
const float FULL_PWM_MPS = 0.5f;  // a wheel's speed at full power: measure it
const float MOVE_J_PER_M = 20, TRANSMIT_W = 5, RECHARGE_W = 20;
const float SERVO_MIDDLE_US = 1500, SERVO_US_PER_DEG = 1000.0f / 360;
const uint8_t LEFT_REVERSE_PIN = 32, LEFT_PWM_PIN = 33, RIGHT_PWM_PIN = 25, RIGHT_REVERSE_PIN = 26, RF_PIN = 27;
const uint8_t SERVO_PIN = 13;

#include <wr_bare_rover.h>

static wr_robot robot;
static WiFiClient network;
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

// Connecting and publishing can block for seconds, so they have a task apart from the watchdog and the wheels.
static void serve_link(void *) {
    WiFi.begin(WIFI_NAME, WIFI_PASSWORD);
    WiFi.setSleep(false);
    mqtt.setServer(BROKER_HOST, BROKER_PORT);
    mqtt.setCallback([](char *, uint8_t *bytes, unsigned length) { post(down, bytes, length); });
    for (;; delay(1)) {
        Message message;
        if (mqtt.loop()) {
            while (xQueueReceive(up, &message, 0)) mqtt.publish(ROBOT_TOPIC "/up", message.bytes, message.length);
        } else if (WiFi.status() == WL_CONNECTED && mqtt.connect(ROBOT_TOPIC)) {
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
    begin_pins();
    ledcAttach(SERVO_PIN, 50, 14);
    down = xQueueCreate(16, sizeof(Message));
    up = xQueueCreate(16, sizeof(Message));
    wr_begin(&robot, &CONFIG, millis());
    xTaskCreate(serve_link, "link", 8192, nullptr, 1, nullptr);
    enableLoopWDT();
}

void loop() {
    Message message;
    if (xQueueReceive(down, &message, 0)) {
        for (unsigned i = 0; i < message.length; i++) wr_receive(&robot, message.bytes[i], millis());
    }
    wr_poll(&robot, millis());
    delay(1);
}
