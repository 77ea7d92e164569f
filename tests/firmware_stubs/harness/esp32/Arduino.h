// Stands in for Arduino-ESP32 3.0 on the original ESP32, so that the sketches run here on the true chassis.
#pragma once
#include <string.h>

#include <algorithm>

#include "../arduino/Arduino.h"
#include "../chassis.h"
#include "FreeRTOS.h"

#define RTC_DATA_ATTR
#define ARDUINO_ISR_ATTR

inline uint32_t millis() { return uptime_us() / 1000; }
inline void delay(uint32_t ms) { sleep_task(ms); }
inline void enableLoopWDT() { watch_this_task(); }
[[noreturn]] inline void esp_deep_sleep(uint64_t) { _Exit(0); }

inline uint32_t analogReadMilliVolts(uint8_t pin) {
    demand(pin >= 32 && pin < 40, "only the first converter works beside Wi-Fi");
    return read_battery() / 6 * 1000;
}

// Two channels share a timer, and the later to attach sets its frequency and resolution.
inline struct {
    uint32_t hertz, bits;
} ledc_timers[8];
inline struct {
    uint32_t pin, duty;
} ledc_channels[16];

inline bool ledcAttachChannel(uint8_t pin, uint32_t hertz, uint8_t bits, uint8_t channel) {
    demand(channel < 16 && !ledc_channels[channel].pin && pin < 34, "no such free channel or output");
    pins[pin].mode = 0;
    ledc_channels[channel].pin = pin;
    ledc_timers[channel / 2] = {hertz, bits};
    return true;
}

inline bool ledcWrite(uint8_t pin, uint32_t duty) {
    for (auto &channel : ledc_channels) {
        if (channel.pin != pin || pins[pin].mode) continue;
        channel.duty = duty;
        return true;
    }
    demand(false, "a write to a pin that has no LEDC channel");
    return false;
}

// The share of the time that a pin is high or, with `per_period`, the seconds.
inline double pwm(uint8_t pin, bool per_period = false) {
    for (int i = 0; i < 16; i++) {
        if (ledc_channels[i].pin != pin) continue;
        auto timer = ledc_timers[i / 2];
        return fmin(ledc_channels[i].duty / double(1 << timer.bits), 1) / (per_period ? timer.hertz : 1);
    }
    return 0;
}

// Wired as docs/firmware.md says. The truth is printed ten times a second.
inline void step_chassis() {
    static long steps;
    left.power = pwm(33) * (pins[32].level ? -1 : 1);
    right.power = pwm(25) * (pins[26].level ? -1 : 1);
    rf = pins[27].level;
    servo_deg = (pwm(13, true) * 1e6 - 1500) * 0.36;
    roll(0.0002);
    drive_encoder(16, 17, encoder(&left));
    drive_encoder(18, 19, encoder(&right));
    drive_pin(35, has_contact());
    if (++steps % 500) return;
    fprintf(stderr, "truth %f %f %f %f %f %f\n", x, y, heading_deg, heading_deg + servo_deg, rf, speed_mps);
}

void setup();
void loop();

// The arguments are settings of the chassis.
int main(int count, char **words) {
    for (int i = 1; i < count; i++) set(words[i]);
    step_chassis();
    start_task_watchdog();
    setup();
    for (uint64_t stepped_us = uptime_us();; loop()) {
        feed_task_watchdog();
        for (; stepped_us < uptime_us(); stepped_us += 200) step_chassis();
    }
}
