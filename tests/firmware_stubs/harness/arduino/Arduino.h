// Arduino's digital pins. As on an ESP32, a pin does nothing until it has a mode.
#pragma once
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { INPUT = 1, OUTPUT = 3, INPUT_PULLUP = 5, CHANGE = 3 };
#define digitalPinToInterrupt(pin) (pin)
#define noInterrupts()
#define interrupts()

inline struct {
    uint8_t mode, level;
    void (*on_change)();
} pins[40];

inline void demand(bool condition, const char *complaint) {
    if (condition) return;
    fprintf(stderr, "abort: %s\n", complaint);
    _Exit(1);
}

inline void pinMode(uint8_t pin, uint8_t mode) {
    demand(pin < 34 || (pin < 40 && mode == INPUT), "pins from 34 are inputs with no pull-up");
    pins[pin].mode = mode;
}

inline void digitalWrite(uint8_t pin, uint8_t level) {
    demand(pins[pin].mode == OUTPUT, "a write to a pin that is no output");
    pins[pin].level = level;
}

inline int digitalRead(uint8_t pin) {
    demand(pins[pin].mode, "a read of a pin with no mode");
    return pins[pin].level;
}

inline void attachInterrupt(uint8_t pin, void (*handler)(), int) { pins[pin].on_change = handler; }

// The chassis's side.
inline void drive_pin(uint8_t pin, bool level) {
    bool changed = pins[pin].level != level;
    pins[pin].level = level;
    if (changed && pins[pin].on_change) pins[pin].on_change();
}

inline void drive_encoder(uint8_t a_pin, uint8_t b_pin, int channels) {
    drive_pin(b_pin, channels >> 1);
    drive_pin(a_pin, channels & 1);
}
