// A charger robot on an Arduino Uno, over USB serial. See docs/firmware.md.
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <wr_rover.h>

#include "i2c.h"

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
const uint8_t LEFT_REVERSE_PIN = 4, LEFT_PWM_PIN = 5, RIGHT_PWM_PIN = 6, RIGHT_REVERSE_PIN = 7, RF_PIN = 8;
const uint8_t SERVO_PIN = 9;  // Timer 1's output A
const uint8_t LEFT_A_PIN = 2, RIGHT_A_PIN = 3;  // the two pins with an interrupt of their own
const uint8_t LEFT_B_PIN = 10, RIGHT_B_PIN = 11, CONTACT_PIN = 12, BATTERY_PIN = A0;
const float BATTERY_DIVIDER = 3, REFERENCE_V = 5;  // measure both: 1 % of either is about 10 % of the charge

static void set_pwm(uint8_t pin, uint8_t duty) { analogWrite(pin, duty); }

static float read_battery_v() { return (analogRead(BATTERY_PIN) + 0.5f) * (REFERENCE_V * BATTERY_DIVIDER / 1024); }

#include <wr_mpu6050.h>
// After the gyro, which it reads.
#include <wr_encoder_rover.h>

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
    begin_servo();
    begin_i2c();
    begin_gyro();
    begin_rover(&robot);
    Serial.begin(115200);
}

void loop() {
    wdt_reset();
    // No more than has arrived, so that a flood cannot keep the robot from steering.
    for (int count = Serial.available(); count > 0; count--) wr_receive(&robot, Serial.read(), millis());
    poll_rover(&robot);
    sleep_mode();  // until the next byte or millisecond
}
