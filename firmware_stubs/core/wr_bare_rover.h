/* Hooks for an Arduino rover with no sensor at all: two PWM and direction motor drivers and an RF switch.
 *
 * Pose and battery are estimates from what was commanded. A sketch includes this once, after it defines
 * CONFIG, the pins and the rates that are used below. To measure instead, copy it beside the sketch and edit it.
 */
#ifndef WR_BARE_ROVER_H
#define WR_BARE_ROVER_H

#include <Arduino.h>

#include "wattrover.h"

struct Wheel {
    uint8_t pwm_pin, reverse_pin;
    float speed_mps, owed;

    /* What rounding loses is carried over, so that the mean is right even below one step of PWM. */
    void drive(float wanted_mps) {
        float duty = wanted_mps == 0 ? 0 : constrain(wanted_mps / FULL_PWM_MPS * 255 + owed, -255, 255);
        int steps = lroundf(duty);
        owed = duty - steps;
        speed_mps = steps * FULL_PWM_MPS / 255;
        digitalWrite(reverse_pin, steps < 0);
        analogWrite(pwm_pin, abs(steps));
    }
};

static Wheel left_wheel = {LEFT_PWM_PIN, LEFT_REVERSE_PIN, 0, 0};
static Wheel right_wheel = {RIGHT_PWM_PIN, RIGHT_REVERSE_PIN, 0, 0};
static wr_reckoning reckoning = {{CONFIG.dock, DOCK_HEADING_DEG}, 0, 0};
static uint32_t estimated_us;
static int32_t used_mj;
static float spare_mj;
static bool transmitting, recharging;

static void update_estimates() {
    uint32_t now_us = micros();
    float seconds = (now_us - estimated_us) / 1e6f;
    estimated_us = now_us;
    float left_m = left_wheel.speed_mps * seconds, right_m = right_wheel.speed_mps * seconds;
    if (left_m != 0 || right_m != 0) wr_reckon(&reckoning, left_m, right_m, CONFIG.track_m);
    float draw_w = recharging ? -RECHARGE_W : transmitting ? TRANSMIT_W : 0;
    spare_mj += 1000 * (draw_w * seconds + (fabsf(left_m) + fabsf(right_m)) / 2 * MOVE_J_PER_M);
    int32_t whole_mj = spare_mj;
    spare_mj -= whole_mj;
    used_mj = used_mj + whole_mj > 0 ? used_mj + whole_mj : 0;
}

static void begin_pins() {
    const uint8_t pins[] = {RF_PIN, LEFT_PWM_PIN, LEFT_REVERSE_PIN, RIGHT_PWM_PIN, RIGHT_REVERSE_PIN};
    for (uint8_t pin : pins) pinMode(pin, OUTPUT);
}

void wr_board_motors(float left_mps, float right_mps) {
    update_estimates();
    left_wheel.drive(left_mps);
    right_wheel.drive(right_mps);
}

wr_pose wr_board_pose() {
    update_estimates();
    return reckoning.pose;
}

void wr_board_rf(bool on, int32_t) {
    digitalWrite(RF_PIN, on);
    transmitting = on;
}

float wr_board_battery_j(bool docked) {
    recharging = docked;
    return CONFIG.full_j - used_mj / 1000.0f;
}

#endif
