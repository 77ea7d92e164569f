/* Sessions, timers, and the frames that act at once. */
#include "wattrover.h"

#include <math.h>
#include <string.h>

#include "wr_answers.h"
#include "wr_steps.h"

#define STEER_MS 10

static bool same(const char *a, const char *b) { return !strcmp(a, b); }

static void close_session(wr_robot *robot) {
    wr_halt(robot);
    robot->session = 0;
}

static uint32_t less(uint32_t left_ms, uint32_t passed_ms) { return left_ms > passed_ms ? left_ms - passed_ms : 0; }

static void check_timers(wr_robot *robot, uint32_t now_ms) {
    uint32_t passed_ms = now_ms - robot->clock_ms;
    if (!passed_ms) return;
    robot->clock_ms = now_ms;
    robot->dwell_left_ms = less(robot->dwell_left_ms, passed_ms);
    robot->watchdog_left_ms = less(robot->watchdog_left_ms, passed_ms);
    if (robot->rf_on) robot->rf_left_ms = less(robot->rf_left_ms, passed_ms);
    if (!robot->rf_left_ms) wr_switch_rf(robot, false);
    if (robot->session && !robot->watchdog_left_ms) {
        close_session(robot);
        robot->state_due = true;
    }
}

static bool is_later(uint16_t seq, uint16_t than) {
    uint16_t ahead = (uint16_t)(seq - than);
    return ahead && ahead < 0x8000;
}

static void on_step(wr_robot *robot, const wr_frame *frame) {
    if (frame->seq == (uint16_t)(robot->accepted + 1u) && robot->held < WR_QUEUE_SIZE) {
        robot->accepted = frame->seq;
        if (!robot->fault) wr_queue_step(robot, frame);
    }
    wr_send_ack(robot);
}

static void on_stop(wr_robot *robot, uint16_t seq) {
    if (!is_later(seq, robot->accepted)) return;
    wr_halt(robot);
    robot->accepted = robot->done = seq;
    robot->fault = NULL;
}

static void on_locate(wr_robot *robot, const wr_frame *frame) {
    wr_point at;
    int32_t centidegrees = 0;
    bool has_heading = frame->count == 3;
    if (is_later(frame->seq, robot->last_locate) && (frame->count == 2 || has_heading) &&
        wr_read_number(frame->args[0], WR_METRES, &at.x_mm) && wr_read_number(frame->args[1], WR_METRES, &at.y_mm) &&
        (!has_heading || wr_read_number(frame->args[2], WR_DEGREES, &centidegrees))) {
        robot->last_locate = frame->seq;
        robot->motion.extras.locate(at, has_heading ? (float)centidegrees / 100 : NAN);
    }
}

static void on_hello(wr_robot *robot, const wr_frame *frame) {
    int32_t version, token, watchdog_ms;
    if (frame->count != 3 || !wr_read_number(frame->args[0], WR_WHOLE, &version) ||
        !wr_read_number(frame->args[1], WR_WHOLE, &token) ||
        !wr_read_number(frame->args[2], WR_WATCHDOG, &watchdog_ms)) {
        return;
    }
    if (!robot->session || token != robot->token || version != WR_PROTOCOL_VERSION) {
        close_session(robot);
        robot->token = token;
        robot->accepted = robot->done = robot->last_locate = 0;
        robot->fault = NULL;
        if (version == WR_PROTOCOL_VERSION) {
            /* The clock enters so that frames recorded before a reboot do not fit the new session. */
            uint16_t session = (uint16_t)(((uint32_t)token + robot->clock_ms) % 65535u + 1);
            if (session == robot->last_session) session = (uint16_t)(session % 65535u + 1);
            robot->session = robot->last_session = session;
            robot->watchdog_ms = robot->watchdog_left_ms = (uint32_t)watchdog_ms;
        }
    }
    wr_send_ready(robot);
}

void wr_receive(wr_robot *robot, uint8_t byte, uint32_t now_ms) {
    wr_frame frame;
    if (!wr_read_byte(&robot->reader, byte, &frame) || same(frame.verb, "rehearse")) return;
    check_timers(robot, now_ms);
    if (same(frame.verb, "hello")) {
        on_hello(robot, &frame);
    } else if (!robot->session || frame.session != robot->session) {
        if (same(frame.verb, "stop")) close_session(robot);
        robot->state_due = true;
    } else if (same(frame.verb, "ping")) {
        robot->watchdog_left_ms = robot->watchdog_ms;
        robot->state_due = true;
    } else if (same(frame.verb, "stop")) {
        on_stop(robot, frame.seq);
        robot->state_due = true;
    } else if (same(frame.verb, "locate") && robot->motion.extras.locate) {
        on_locate(robot, &frame);
        robot->state_due = true;
    } else {
        on_step(robot, &frame);
    }
}

void wr_poll(wr_robot *robot, uint32_t now_ms) {
    uint32_t passed_ms = now_ms - robot->steered_ms;
    check_timers(robot, now_ms);
    if (passed_ms >= STEER_MS) {
        robot->steered_ms = now_ms;
        wr_run_steps(robot, (float)passed_ms / 1000);
    }
    if (robot->state_due) wr_send_state(robot);
    robot->state_due = false;
}

void wr_begin(wr_robot *robot, const wr_config *config, uint32_t now_ms) {
    memset(robot, 0, sizeof *robot);
    robot->motion.config = config;
    robot->clock_ms = robot->steered_ms = now_ms;
    wr_board_rf(false, 0);
    wr_halt(robot);
}

void wr_extend(wr_robot *robot, wr_extras extras) {
    robot->motion.extras = extras;
    robot->contact = extras.contact && extras.contact();
}
