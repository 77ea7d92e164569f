#include "wr_steps.h"

#include <string.h>

#include "wr_geometry.h"

#define DOCK_REACH_M 0.15f /* how far from its dock a robot may begin to dock */

enum { MOVE, BACK, AIM, TX_ON, TX_OFF, DWELL, DOCK };

static bool same(const char *a, const char *b) { return !strcmp(a, b); }

static const wr_step *queued(const wr_robot *robot, uint8_t place) {
    return &robot->queue[(robot->first + place) % WR_QUEUE_SIZE];
}

static wr_point goal_of(const wr_step *step) { return (wr_point){step->values[0], step->values[1]}; }

static float speed_of(const wr_step *step) { return (float)step->values[2] / 1e6f; }

static float aim_of(const wr_step *step) { return (float)step->values[0] / 100; }

bool wr_is_docking(const wr_robot *robot) { return robot->running && queued(robot, 0)->verb == DOCK; }

bool wr_is_lost(const wr_robot *robot) { return robot->motion.extras.located && !robot->motion.extras.located(); }

void wr_switch_rf(wr_robot *robot, bool on) {
    if (on != robot->rf_on) wr_board_rf(on, robot->target);
    robot->rf_on = on;
}

void wr_halt(wr_robot *robot) {
    wr_switch_rf(robot, false);
    wr_board_motors(0, 0);
    wr_motion_halt(&robot->motion);
    robot->held = 0;
    robot->running = false;
    robot->rf_left_ms = robot->dwell_left_ms = 0;
}

void wr_fail(wr_robot *robot, const char *fault) {
    wr_halt(robot);
    robot->state_due |= robot->fault != fault;
    robot->fault = fault;
}

static bool read_step(const wr_frame *frame, bool reverses, wr_step *step) {
    const char *const *args = frame->args;
    int32_t *values = step->values;
    uint8_t count = frame->count;
    bool back = reverses && same(frame->verb, "back");
    if (back || same(frame->verb, "move")) {
        step->verb = back ? BACK : MOVE;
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

void wr_queue_step(wr_robot *robot, const wr_frame *frame) {
    wr_step *step = &robot->queue[(robot->first + robot->held++) % WR_QUEUE_SIZE];
    if (!read_step(frame, robot->motion.extras.reverses, step)) wr_fail(robot, "bad_step");
}

static void start_docking(wr_robot *robot) {
    if (robot->contact || wr_is_lost(robot)) return;
    if (wr_distance_m(wr_board_pose().at, robot->motion.config->dock) > DOCK_REACH_M) wr_fail(robot, "no_dock");
    else if (robot->motion.extras.contact) wr_motion_creep(&robot->motion);
}

static void start(wr_robot *robot, const wr_step *step) {
    bool backs = step->verb == BACK, drives = backs || step->verb == MOVE;
    robot->running = true;
    if ((drives || step->verb == TX_ON) && wr_is_lost(robot)) {
        wr_fail(robot, "lost");
    } else if (drives && robot->rf_left_ms && (backs || !robot->motion.config->transmits_moving)) {
        wr_fail(robot, "unsupported");
    } else if (drives) {
        wr_motion_move(&robot->motion, goal_of(step), speed_of(step), backs);
    } else if (step->verb == AIM) {
        wr_motion_aim(&robot->motion, aim_of(step));
    } else if (step->verb == DWELL) {
        robot->dwell_left_ms = (uint32_t)step->values[0];
    } else {
        wr_switch_rf(robot, false);
        robot->rf_left_ms = (uint32_t)step->values[0];
        robot->target = step->values[1];
        if (step->verb == DOCK) start_docking(robot);
    }
}

static bool is_finished(const wr_robot *robot) {
    if (!wr_is_docking(robot)) return robot->motion.doing == WR_STILL && !robot->dwell_left_ms;
    return wr_board_battery_j(true) >= robot->motion.config->full_j && (robot->contact || !robot->motion.extras.contact);
}

/* Finds the next move, if no step before it needs the robot to stand. */
static void look_ahead(wr_robot *robot) {
    wr_motion *motion = &robot->motion;
    if (!robot->running || queued(robot, 0)->verb != MOVE || motion->exit_mps > 0) return;
    for (uint8_t place = 1; place < robot->held; place++) {
        const wr_step *step = queued(robot, place);
        if (step->verb == MOVE) wr_motion_look_ahead(motion, goal_of(step), speed_of(step));
        bool same_aim = step->verb == AIM && wr_motion_keeps_aim(motion, aim_of(step));
        if (!same_aim && step->verb != TX_ON && step->verb != TX_OFF) return;
    }
}

static void sense(wr_robot *robot) {
    bool contact = robot->motion.extras.contact && robot->motion.extras.contact();
    robot->state_due |= contact != robot->contact;
    robot->contact = contact;
    if (wr_is_lost(robot) && (robot->rf_left_ms || robot->motion.doing == WR_DRIVING)) wr_fail(robot, "lost");
}

static void steer(wr_robot *robot, float seconds) {
    bool stuck = !wr_motion_update(&robot->motion, seconds);
    if (!wr_is_docking(robot)) {
        if (stuck) wr_fail(robot, "stuck");
    } else if (stuck || robot->contact) {
        /* What blocks a creeping robot is its dock, so that is no fault. */
        robot->motion.doing = WR_STILL;
    }
}

/* Outputs change only after every step that takes no time, so the wheels roll on from one move to the next. */
void wr_run_steps(wr_robot *robot, float seconds) {
    wr_motion *motion = &robot->motion;
    sense(robot);
    look_ahead(robot);
    for (;; seconds = 0) {
        steer(robot, seconds);
        if (robot->running && is_finished(robot)) {
            /* The queue holds consecutive steps that end with the last accepted. */
            robot->done = (uint16_t)(robot->accepted - --robot->held);
            robot->first = (uint8_t)((robot->first + 1) % WR_QUEUE_SIZE);
            robot->running = false;
            robot->state_due = true;
        }
        if (robot->running || !robot->held) break;
        start(robot, queued(robot, 0));
    }
    bool docking = wr_is_docking(robot), empty = !(wr_board_battery_j(docking) > 0);
    if (empty && !docking && (robot->running || robot->rf_left_ms)) wr_fail(robot, "battery");
    if (motion->doing == WR_STILL) motion->left_mps = motion->right_mps = 0;
    wr_switch_rf(robot, robot->rf_left_ms && !wr_motion_lining_up(motion));
    wr_board_motors(motion->left_mps, motion->right_mps);
    wr_board_servo(motion->servo_deg);
}
