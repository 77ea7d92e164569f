/* Hooks for an Arduino rover with wheel encoders, a battery divider, a charging contact and perhaps a gyro.
 *
 * A sketch includes this once, after it defines CONFIG, ROVER, SERVO_LIMIT_DEG, the pins that are used below, and
 * `set_pwm`, `read_battery_v` and `read_gyro_deg_per_s`, which differ from chip to chip.
 */
#ifndef WR_ENCODER_ROVER_H
#define WR_ENCODER_ROVER_H

#include <Arduino.h>

#include "wr_rover.h"

#ifndef ARDUINO_ISR_ATTR
#define ARDUINO_ISR_ATTR
#endif

static wr_rover rover;
static volatile uint16_t left_count, right_count;
static uint32_t updated_ms;
static bool transmitting;

/* Both edges of channel A count, so a wheel that trembles on one edge gains nothing. */
static void ARDUINO_ISR_ATTR on_left_edge() {
    left_count = left_count + (digitalRead(LEFT_A_PIN) != digitalRead(LEFT_B_PIN) ? 1 : -1);
}

static void ARDUINO_ISR_ATTR on_right_edge() {
    right_count = right_count + (digitalRead(RIGHT_A_PIN) != digitalRead(RIGHT_B_PIN) ? 1 : -1);
}

static wr_readings take_readings() {
    wr_readings now;
    noInterrupts();
    now.left_count = left_count;
    now.right_count = right_count;
    interrupts();
    now.gyro_deg_per_s = read_gyro_deg_per_s();
    now.battery_v = read_battery_v();
    now.contact = digitalRead(CONTACT_PIN);
    now.rf_on = transmitting;
    return now;
}

static void power_motor(uint8_t pwm_pin, uint8_t reverse_pin, float power) {
    digitalWrite(reverse_pin, power < 0);
    set_pwm(pwm_pin, lroundf(fabsf(power) * 255));
}

static void power_motors() {
    power_motor(LEFT_PWM_PIN, LEFT_REVERSE_PIN, rover.left.power);
    power_motor(RIGHT_PWM_PIN, RIGHT_REVERSE_PIN, rover.right.power);
}

void wr_board_motors(float left_mps, float right_mps) {
    wr_rover_drive(&rover, left_mps, right_mps);
    power_motors();
}

wr_pose wr_board_pose() { return wr_rover_pose(&rover); }

void wr_board_rf(bool on, int32_t) {
    digitalWrite(RF_PIN, on);
    transmitting = on;
}

float wr_board_battery_j(bool) { return wr_rover_battery_j(&rover); }

static void begin_pins() {
    pinMode(RF_PIN, OUTPUT);
    pinMode(LEFT_REVERSE_PIN, OUTPUT);
    pinMode(RIGHT_REVERSE_PIN, OUTPUT);
    pinMode(CONTACT_PIN, INPUT);
    pinMode(LEFT_A_PIN, INPUT_PULLUP);
    pinMode(LEFT_B_PIN, INPUT_PULLUP);
    pinMode(RIGHT_A_PIN, INPUT_PULLUP);
    pinMode(RIGHT_B_PIN, INPUT_PULLUP);
    attachInterrupt(digitalPinToInterrupt(LEFT_A_PIN), on_left_edge, CHANGE);
    attachInterrupt(digitalPinToInterrupt(RIGHT_A_PIN), on_right_edge, CHANGE);
}

/* In place of `wr_begin`. */
static void begin_rover(wr_robot *robot) {
    begin_pins();
    wr_readings now = take_readings();
    wr_rover_begin(&rover, &CONFIG, &ROVER, &now);
    updated_ms = millis();
    wr_begin(robot, &CONFIG, updated_ms);
    wr_extras extras;
    extras.locate = [](wr_point at, float heading_deg) { wr_rover_locate(&rover, at, heading_deg); };
    extras.located = [] { return rover.locator.located; };
    extras.contact = [] { return rover.contact; };
    extras.blocked = [] { return wr_rover_blocked(&rover); };
    extras.brake_mps2 = ROVER.ramp_mps2 / 2; /* leaves the ramp room to make up for its lag */
    extras.servo_limit_deg = SERVO_LIMIT_DEG;
    extras.reverses = true;
    wr_extend(robot, extras);
}

/* In place of `wr_poll`. */
static void poll_rover(wr_robot *robot) {
    uint32_t now_ms = millis();
    if (now_ms - updated_ms >= 10) {
        wr_readings now = take_readings();
        wr_rover_update(&rover, &now, (now_ms - updated_ms) / 1000.0f);
        updated_ms = now_ms;
        power_motors();
    }
    wr_poll(robot, now_ms);
}

#endif
