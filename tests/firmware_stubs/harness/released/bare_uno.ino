// The Uno sketch of version 0.1, which users have copied. It must go on working unchanged.
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <wattrover.h>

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
const uint8_t LEFT_REVERSE_PIN = 4, LEFT_PWM_PIN = 5, RIGHT_PWM_PIN = 6, RIGHT_REVERSE_PIN = 7, RF_PIN = 8;
const uint8_t SERVO_PIN = 9;  // Timer 1's output A

#include <wr_bare_rover.h>

static wr_robot robot;

void wr_board_write(const char *line, uint8_t length) { Serial.write(line, length); }

void wr_board_servo(float angle_deg) { OCR1A = 2 * (SERVO_MIDDLE_US + angle_deg * SERVO_US_PER_DEG); }

// Pulses at 50 Hz, counted in half microseconds.
static void begin_servo() {
    TCCR1B = 0;
    TCCR1A = _BV(COM1A1) | _BV(WGM11);
    ICR1 = 39999;
    wr_board_servo(0);
    TCCR1B = _BV(WGM13) | _BV(WGM12) | _BV(CS11);
    pinMode(SERVO_PIN, OUTPUT);
}

void setup() {
    // Should a hook hang, the chip resets and lets go of the motors and RF.
    wdt_enable(WDTO_500MS);
    begin_pins();
    begin_servo();
    Serial.begin(115200);
    wr_begin(&robot, &CONFIG, millis());
}

void loop() {
    wdt_reset();
    // No more than has arrived, so that a flood cannot keep the robot from steering.
    for (int count = Serial.available(); count > 0; count--) wr_receive(&robot, Serial.read(), millis());
    wr_poll(&robot, millis());
    sleep_mode();  // until the next byte or millisecond
}
