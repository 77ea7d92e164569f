/* The robot's end of docs/robot-protocol.md. C99, no heap. Call it from one thread, and from no interrupt. */
#ifndef WATTROVER_H
#define WATTROVER_H

#ifdef __cplusplus
extern "C" {
#endif

#include "wr_board.h"
#include "wr_frame.h"
#include "wr_motion.h"
#include "wr_reckoning.h"

#define WR_PROTOCOL_VERSION 1
#define WR_QUEUE_SIZE 16

typedef struct {
    uint8_t verb;
    int32_t values[WR_MOST_ARGS];
} wr_step;

/* Private. Timers count down, so the clock may wrap. */
typedef struct {
    wr_reader reader;
    wr_motion motion;
    wr_step queue[WR_QUEUE_SIZE];
    uint8_t first, held;
    uint16_t session, last_session, accepted, done, last_locate;
    int32_t token, target;
    uint32_t clock_ms, steered_ms, watchdog_ms, watchdog_left_ms, dwell_left_ms, rf_left_ms;
    const char *fault;
    bool running, rf_on, state_due, contact;
} wr_robot;

/* `config` must outlive the robot. */
void wr_begin(wr_robot *robot, const wr_config *config, uint32_t now_ms);
/* Call once, after `wr_begin`, if the board has more than the hooks that every board needs. */
void wr_extend(wr_robot *robot, wr_extras extras);
void wr_receive(wr_robot *robot, uint8_t byte, uint32_t now_ms);
/* Call at least every 10 ms, whether or not the link is up: the watchdog and the RF limit act here. */
void wr_poll(wr_robot *robot, uint32_t now_ms);
/* Halts with a fault of your own, such as "bumper": a string literal of up to 20 letters. Not from a hook. */
void wr_fail(wr_robot *robot, const char *fault);

#ifdef __cplusplus
}
#endif

#endif
