// Stands in for the calls that the ESP32 sketches make to Arduino-ESP32 and FreeRTOS, so that they run here.
#pragma once
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <mutex>
#include <string>
#include <thread>

#define OUTPUT 1
#define RTC_DATA_ATTR
#define constrain(value, low, high) ((value) < (low) ? (low) : (value) > (high) ? (high) : (value))

inline uint64_t uptime_us() {
    static const auto start = std::chrono::steady_clock::now();
    return (std::chrono::steady_clock::now() - start) / std::chrono::microseconds(1);
}
inline uint32_t micros() { return uptime_us(); }
inline uint32_t millis() { return uptime_us() / 1000; }
inline void delay(uint32_t ms) { std::this_thread::sleep_for(std::chrono::milliseconds(ms)); }
inline void pinMode(uint8_t, uint8_t) {}
inline void analogWrite(uint8_t, int) {}
inline void digitalWrite(uint8_t pin, uint8_t level) {
    static uint8_t levels[256];
    if (levels[pin] != level) fprintf(stderr, "pin %d is %d\n", pin, levels[pin] = level);
}
inline uint32_t analogReadMilliVolts(uint8_t) { return 600; }
inline bool ledcAttach(uint8_t, uint32_t, uint8_t) { return true; }
inline bool ledcWrite(uint8_t, uint32_t) { return true; }
inline void enableLoopWDT() {}
inline void esp_deep_sleep(uint64_t) { exit(0); }

struct Queue {
    size_t most, bytes;
    std::deque<std::string> items;
    std::mutex lock;
};
using QueueHandle_t = Queue *;
inline Queue *xQueueCreate(size_t most, size_t bytes) { return new Queue{most, bytes, {}, {}}; }
inline void xQueueSend(Queue *queue, const void *item, int) {
    std::lock_guard held(queue->lock);
    if (queue->items.size() < queue->most) queue->items.emplace_back((const char *)item, queue->bytes);
}
inline bool xQueueReceive(Queue *queue, void *item, int) {
    std::lock_guard held(queue->lock);
    if (queue->items.empty()) return false;
    memcpy(item, queue->items.front().data(), queue->bytes);
    queue->items.pop_front();
    return true;
}
inline void xQueueReset(Queue *queue) {
    std::lock_guard held(queue->lock);
    queue->items.clear();
}
inline void xTaskCreate(void (*task)(void *), const char *, int, void *argument, int, void *) {
    std::thread(task, argument).detach();
}

void setup();
void loop();
int main() {
    for (setup();;) loop();
}
