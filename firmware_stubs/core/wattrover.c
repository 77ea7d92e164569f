#include "wattrover.h"

#include <string.h>

#include "wr_geometry.h"

#define VERSION 1
#define STEER_MS 10
#define DOCK_REACH_M 0.15f /* as far as the controller takes a robot to be docked */

enum { MOVE, AIM, TX_ON, TX_OFF, DWELL, DOCK };

static bool same(const char *a, const char *b) { return !strcmp(a, b); }

static bool is_docking(const wr_robot *robot) { return robot->running && robot->queue[robot->first].verb == DOCK; }

/* Outputs */

static void switch_rf(wr_robot *robot, bool on) {
    if (on != robot->rf_on) wr_board_rf(on, robot->target);
    robot->rf_on = on;
}

static void halt(wr_robot *robot) {
    switch_rf(robot, false);
    wr_board_motors(0, 0);
    wr_motion_halt(&robot->motion);
    robot->held = 0;
    robot->running = false;
    robot->rf_left_ms = robot->dwell_left_ms = 0;
}

static void close_session(wr_robot *robot) {
    halt(robot);
    robot->session = 0;
}

void wr_fail(wr_robot *robot, const char *fault) {
    halt(robot);
    robot->state_due |= robot->fault != fault;
    robot->fault = fault;
}

/* Answers */

/* Not a number counts as 0. */
static int32_t whole(float value) { return value > 0 ? (int32_t)lroundf(fminf(value, 2e9f)) : 0; }

static int32_t centidegrees(float deg) { return whole((wr_wrap_deg(deg) + 360) * 100) % 36000; }

static void send(wr_line *line) {
    wr_line_end(line);
    wr_board_write(line->text, line->length);
}

static void send_ready(const wr_robot *robot, wr_line *line) {
    const wr_config *config = robot->motion.config;
    bool aims = config->servo_deg_per_s > 0;
    wr_line_begin(line, robot->session, robot->accepted, "ready");
    wr_line_number(line, " version=", VERSION, 0);
    wr_line_number(line, " token=", robot->token, 0);
    wr_line_number(line, " queue=", WR_QUEUE_SIZE, 0);
    wr_line_number(line, " max_speed=", whole(config->max_speed_mps * 1e6f), 6);
    wr_line_text(line, aims ? " can=aim" : " can=");
    if (config->transmits_moving) wr_line_text(line, aims ? ",tx_moving" : "tx_moving");
    send(line);
}

static void send_state(wr_robot *robot) {
    wr_line line;
    wr_pose pose = wr_board_pose();
    robot->state_due = false;
    wr_line_begin(&line, robot->session, robot->accepted, "state");
    wr_line_number(&line, " done=", robot->done, 0);
    wr_line_number(&line, " x=", pose.at.x_mm, 3);
    wr_line_number(&line, " y=", pose.at.y_mm, 3);
    wr_line_number(&line, " heading=", centidegrees(pose.heading_deg), 2);
    wr_line_number(&line, " antenna=", centidegrees(pose.heading_deg + robot->motion.servo_deg), 2);
    wr_line_number(&line, " tx=", robot->rf_on, 0);
    wr_line_number(&line, " battery=", whole(wr_board_battery_j(is_docking(robot)) * 10), 1);
    if (robot->fault) {
        wr_line_text(&line, " fault=");
        wr_line_text(&line, robot->fault);
    }
    send(&line);
}

/* Timers */

static uint32_t less(uint32_t left_ms, uint32_t passed_ms) { return left_ms > passed_ms ? left_ms - passed_ms : 0; }

static void check_timers(wr_robot *robot, uint32_t now_ms) {
    uint32_t passed_ms = now_ms - robot->clock_ms;
    if (!passed_ms) return;
    robot->clock_ms = now_ms;
    robot->dwell_left_ms = less(robot->dwell_left_ms, passed_ms);
    robot->watchdog_left_ms = less(robot->watchdog_left_ms, passed_ms);
    if (robot->rf_on) robot->rf_left_ms = less(robot->rf_left_ms, passed_ms);
    if (!robot->rf_left_ms) switch_rf(robot, false);
    if (robot->session && !robot->watchdog_left_ms) {
        close_session(robot);
        robot->state_due = true;
    }
}

/* Frames */

static bool read_step(const wr_frame *frame, wr_step *step) {
    const char *const *args = frame->args;
    int32_t *values = step->values;
    uint8_t count = frame->count;
    if (same(frame->verb, "move")) {
        step->verb = MOVE;
        return count == 3 && wr_read_number(args[0], WR_METRES, &values[0]) &&
               wr_read_number(args[1], WR_METRES, &values[1]) && wr_read_number(args[2], WR_SPEED, &values[2]);
    }
    if (same(frame->verb, "aim")) {
        step->verb = AIM;
        return count == 1 && wr_read_number(args[0], WR_DEGREES, &values[0]);
    }
    if (same(frame->verb, "dwell")) {
        step->verb = DWELL;
        return count == 1 && wr_read_number(args[0], WR_SECONDS, &values[0]);
    }
    values[0] = values[1] = 0;
    if (same(frame->verb, "tx") && count == 1) {
        step->verb = TX_OFF;
        return same(args[0], "off");
    }
    if (same(frame->verb, "tx") && (count == 2 || count == 3)) {
        step->verb = TX_ON;
        return same(args[0], "on") && wr_read_number(args[1], WR_SECONDS, &values[0]) &&
               (count == 2 || wr_read_number(args[2], WR_WHOLE, &values[1]));
    }
    step->verb = DOCK;
    return same(frame->verb, "dock") && !count;
}

static void on_step(wr_robot *robot, const wr_frame *frame, wr_line *answer) {
    if (frame->seq == (uint16_t)(robot->accepted + 1u) && robot->held < WR_QUEUE_SIZE) {
        robot->accepted = frame->seq;
        if (!robot->fault) {
            wr_step *step = &robot->queue[(robot->first + robot->held++) % WR_QUEUE_SIZE];
            if (!read_step(frame, step)) wr_fail(robot, "bad_step");
        }
    }
    wr_line_begin(answer, robot->session, robot->accepted, "ack");
    send(answer);
}

static void on_stop(wr_robot *robot, uint16_t seq) {
    uint16_t ahead = (uint16_t)(seq - robot->accepted);
    if (ahead && ahead < 0x8000) {
        halt(robot);
        robot->accepted = robot->done = seq;
        robot->fault = NULL;
    }
}

static void on_hello(wr_robot *robot, const wr_frame *frame, wr_line *answer) {
    int32_t version, token, watchdog_ms;
    if (frame->count != 3 || !wr_read_number(frame->args[0], WR_WHOLE, &version) ||
        !wr_read_number(frame->args[1], WR_WHOLE, &token) ||
        !wr_read_number(frame->args[2], WR_WATCHDOG, &watchdog_ms)) {
        return;
    }
    if (!robot->session || token != robot->token || version != VERSION) {
        close_session(robot);
        robot->token = token;
        robot->accepted = robot->done = 0;
        robot->fault = NULL;
        if (version == VERSION) {
            /* The clock enters so that frames recorded before a reboot do not fit the new session. */
            uint16_t session = (uint16_t)(((uint32_t)token + robot->clock_ms) % 65535u + 1);
            if (session == robot->last_session) session = (uint16_t)(session % 65535u + 1);
            robot->session = robot->last_session = session;
            robot->watchdog_ms = robot->watchdog_left_ms = (uint32_t)watchdog_ms;
        }
    }
    send_ready(robot, answer);
}

void wr_receive(wr_robot *robot, uint8_t byte, uint32_t now_ms) {
    wr_frame frame;
    wr_line answer;
    if (!wr_read_byte(&robot->reader, byte, &frame) || same(frame.verb, "rehearse")) return;
    check_timers(robot, now_ms);
    if (same(frame.verb, "hello")) {
        on_hello(robot, &frame, &answer);
    } else if (!robot->session || frame.session != robot->session) {
        if (same(frame.verb, "stop")) close_session(robot);
        robot->state_due = true;
    } else if (same(frame.verb, "ping")) {
        robot->watchdog_left_ms = robot->watchdog_ms;
        robot->state_due = true;
    } else if (same(frame.verb, "stop")) {
        on_stop(robot, frame.seq);
        robot->state_due = true;
    } else {
        on_step(robot, &frame, &answer);
    }
}

/* Steps */

static void start(wr_robot *robot, const wr_step *step) {
    const wr_config *config = robot->motion.config;
    const int32_t *values = step->values;
    robot->running = true;
    if (step->verb == MOVE && robot->rf_left_ms && !config->transmits_moving) {
        wr_fail(robot, "unsupported");
    } else if (step->verb == MOVE) {
        wr_motion_move(&robot->motion, (wr_point){values[0], values[1]}, (float)values[2] / 1e6f);
    } else if (step->verb == AIM) {
        wr_motion_aim(&robot->motion, (float)values[0] / 100);
    } else if (step->verb == DWELL) {
        robot->dwell_left_ms = (uint32_t)values[0];
    } else {
        switch_rf(robot, false);
        robot->rf_left_ms = (uint32_t)values[0];
        robot->target = values[1];
        if (step->verb == DOCK && wr_distance_m(wr_board_pose().at, config->dock) > DOCK_REACH_M) {
            wr_fail(robot, "no_dock");
        }
    }
}

static bool is_finished(const wr_robot *robot) {
    if (is_docking(robot)) return wr_board_battery_j(true) >= robot->motion.config->full_j;
    return robot->motion.doing == WR_STILL && !robot->dwell_left_ms;
}

/* Outputs change only after every step that takes no time, so the wheels roll on from one move to the next. */
static void run_steps(wr_robot *robot, float seconds) {
    wr_motion *motion = &robot->motion;
    for (;; seconds = 0) {
        if (!wr_motion_update(motion, seconds)) wr_fail(robot, "stuck");
        if (robot->running && is_finished(robot)) {
            /* The queue holds consecutive steps that end with the last accepted. */
            robot->done = (uint16_t)(robot->accepted - --robot->held);
            robot->first = (uint8_t)((robot->first + 1) % WR_QUEUE_SIZE);
            robot->running = false;
            robot->state_due = true;
        }
        if (robot->running || !robot->held) break;
        start(robot, &robot->queue[robot->first]);
    }
    bool docking = is_docking(robot), empty = !(wr_board_battery_j(docking) > 0);
    if (empty && !docking && (robot->running || robot->rf_left_ms)) wr_fail(robot, "battery");
    if (motion->doing == WR_STILL) motion->left_mps = motion->right_mps = 0;
    switch_rf(robot, robot->rf_left_ms && !wr_motion_lining_up(motion));
    wr_board_motors(motion->left_mps, motion->right_mps);
    wr_board_servo(motion->servo_deg);
}

void wr_poll(wr_robot *robot, uint32_t now_ms) {
    uint32_t passed_ms = now_ms - robot->steered_ms;
    check_timers(robot, now_ms);
    if (passed_ms >= STEER_MS) {
        robot->steered_ms = now_ms;
        run_steps(robot, (float)passed_ms / 1000);
    }
    if (robot->state_due) send_state(robot);
}

void wr_begin(wr_robot *robot, const wr_config *config, uint32_t now_ms) {
    memset(robot, 0, sizeof *robot);
    robot->motion.config = config;
    robot->clock_ms = robot->steered_ms = now_ms;
    wr_board_rf(false, 0);
    halt(robot);
}
