// Tasks, queues and the task watchdog, which resets the chip when core 0 has not been idle for 5 s.
#pragma once
#include <atomic>
#include <chrono>
#include <deque>
#include <mutex>
#include <string>
#include <thread>

inline uint64_t uptime_us() {
    static const auto start = std::chrono::steady_clock::now();
    return (std::chrono::steady_clock::now() - start) / std::chrono::microseconds(1);
}

// When the task on core 0 last slept, and when the loop on core 1 last came round. 0 for one that is not watched.
inline std::atomic<uint64_t> fed_us[2];
inline thread_local int core = 1;

inline void watch_this_task() { fed_us[core] = uptime_us() + 1; }

inline void feed_task_watchdog() {
    if (fed_us[core]) watch_this_task();
}

inline void sleep_task(uint32_t ms) {
    std::this_thread::sleep_for(std::chrono::milliseconds(ms));
    if (core == 0 && ms) feed_task_watchdog();
}

inline void start_task_watchdog() {
    std::thread([] {
        for (;; sleep_task(100)) {
            for (uint64_t last_us : fed_us) demand(!last_us || uptime_us() < last_us + 5000000, "task watchdog");
        }
    }).detach();
}

inline int xTaskCreatePinnedToCore(void (*task)(void *), const char *, uint32_t, void *argument, unsigned, void **,
                                   int on_core) {
    demand(on_core == 0, "a task that would compete with the loop");
    std::thread([=] {
        core = on_core;
        watch_this_task();
        task(argument);
    }).detach();
    return 1;
}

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
