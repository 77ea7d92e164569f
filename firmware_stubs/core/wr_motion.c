#include "wr_motion.h"

#include "wr_geometry.h"

#define THERE_M 0.002f         /* along the line */
#define NO_MOVE_M 0.01f        /* a nearer goal has no bearing worth turning to */
#define MOST_MISS_M 0.05f      /* to the side, on arrival; beyond it the robot approaches again */
#define MOST_APPROACHES 3
#define MOST_OFF_LINE_M 0.25f  /* further out it may be among obstacles */
#define ROLLING_TURN_DEG 15.0f /* it takes a gentler corner without a halt */
#define LOST_HEADING_DEG 45.0f
#define LINED_UP_DEG 1.0f
#define OFF_AIM_DEG 5.0f
#define TURN_GAIN_PER_S 6.0f
#define LEAST_TURN_SHARE 0.2f  /* motors stall when asked for too little */
#define LOOK_AHEAD_M 0.15f
#define LOOK_AHEAD_S 0.5f
#define STEERING_GAIN 4.0f     /* damps the return to the line critically */
#define PROGRESS_M 0.01f
#define PROGRESS_DEG 1.0f
#define STUCK_S 3.0f
#define CRAWL_MPS 0.03f        /* it can halt from this speed within a millimetre or two */
#define PAST_DOCK_M 0.06f
#define JUMP_M 0.1f            /* between two updates; only a fix moves the pose so far */

static bool has_servo(const wr_motion *motion) { return motion->config->servo_deg_per_s > 0; }

static bool has_contact(const wr_motion *motion) { return motion->extras.contact && motion->extras.contact(); }

/* The way that the robot drives, which is not the way that it faces when it backs. */
static float travel_deg(const wr_motion *motion, wr_pose pose) { return pose.heading_deg + (motion->backwards ? 180 : 0); }

static float bearing_deg(wr_point from, wr_point to) {
    return atan2f(wr_span_m(from.y_mm, to.y_mm), wr_span_m(from.x_mm, to.x_mm)) / WR_RAD_PER_DEG;
}

static void begin(wr_motion *motion, wr_doing doing) {
    motion->doing = doing;
    motion->least_left_m = motion->least_turn_deg = INFINITY;
    motion->stalled_s = 0;
}

static void set_wheels(wr_motion *motion, float speed_mps, float turn_deg_per_s) {
    const wr_config *config = motion->config;
    float spin_mps = wr_limit(turn_deg_per_s, config->turn_deg_per_s) * WR_RAD_PER_DEG * config->track_m / 2;
    motion->left_mps = speed_mps - spin_mps;
    motion->right_mps = speed_mps + spin_mps;
}

static void approach(wr_motion *motion, wr_pose pose) {
    motion->line_deg = bearing_deg(pose.at, motion->goal);
    motion->last_at = pose.at;
    motion->approaches++;
    bool rolling = motion->left_mps + motion->right_mps > 0;
    float turn_deg = fabsf(wr_wrap_deg(motion->line_deg - travel_deg(motion, pose)));
    begin(motion, rolling && turn_deg <= ROLLING_TURN_DEG ? WR_DRIVING : WR_TURNING);
    /* On its dock, a turn towards so near a goal would only break the contact. */
    if (wr_distance_m(pose.at, motion->goal) < (has_contact(motion) ? MOST_MISS_M : NO_MOVE_M)) motion->doing = WR_STILL;
}

/* The part of an angle on the body that the servo cannot reach, with `spare_deg` kept from its ends. */
static float beyond_servo_deg(const wr_motion *motion, float angle_deg, float spare_deg) {
    float limit_deg = motion->extras.servo_limit_deg;
    return limit_deg > 0 && limit_deg < 180 ? angle_deg - wr_limit(angle_deg, fmaxf(limit_deg - spare_deg, 0)) : 0;
}

/* Returns how far the servo still has to go. A servo reports nothing, so its angle is the one commanded. */
static float slew(wr_motion *motion, float heading_deg, float seconds) {
    motion->off_aim = false;
    if (!has_servo(motion)) return 0;
    float wanted_deg = wr_wrap_deg(motion->aim_deg - heading_deg);
    /* Pointing backwards, each wobble of the heading would otherwise send it round to its other end. */
    if (fabsf(wanted_deg) > 180 - OFF_AIM_DEG && fabsf(wanted_deg - motion->servo_deg) > 180) {
        wanted_deg = motion->servo_deg > 0 ? 180 : -180;
    }
    float nearest_deg = wanted_deg - beyond_servo_deg(motion, wanted_deg, 0);
    motion->servo_deg += wr_limit(nearest_deg - motion->servo_deg, motion->config->servo_deg_per_s * seconds);
    motion->off_aim = fabsf(wanted_deg - motion->servo_deg) > OFF_AIM_DEG;
    return fabsf(nearest_deg - motion->servo_deg);
}

/* Turns on the spot. True once no turn is left. */
static bool turn(wr_motion *motion, float turn_deg) {
    float size_deg = fabsf(turn_deg);
    if (size_deg <= LINED_UP_DEG) return true;
    if (size_deg < motion->least_turn_deg - PROGRESS_DEG) {
        motion->least_turn_deg = size_deg;
        motion->stalled_s = 0;
    }
    float rate = fmaxf(size_deg * TURN_GAIN_PER_S, motion->config->turn_deg_per_s * LEAST_TURN_SHARE);
    set_wheels(motion, 0, turn_deg > 0 ? rate : -rate);
    return false;
}

/* The speed from which the robot can still slow to `end_mps` within `room_m`. */
static float braking_mps(const wr_motion *motion, float end_mps, float room_m) {
    float brake_mps2 = motion->extras.brake_mps2;
    return brake_mps2 > 0 ? fmaxf(sqrtf(end_mps * end_mps + 2 * brake_mps2 * room_m), CRAWL_MPS) : INFINITY;
}

static bool follow(wr_motion *motion, wr_pose pose, float servo_left_deg) {
    float east_m = wr_span_m(pose.at.x_mm, motion->goal.x_mm);
    float north_m = wr_span_m(pose.at.y_mm, motion->goal.y_mm);
    float cosine = cosf(motion->line_deg * WR_RAD_PER_DEG), sine = sinf(motion->line_deg * WR_RAD_PER_DEG);
    float left_m = east_m * cosine + north_m * sine, aside_m = north_m * cosine - east_m * sine;
    if (fabsf(aside_m) > MOST_OFF_LINE_M) return false;
    if (left_m <= THERE_M) {
        /* The wheels keep their speed, in case the next step drives on. */
        motion->doing = WR_STILL;
        if (hypotf(left_m, aside_m) <= MOST_MISS_M) return true;
        set_wheels(motion, 0, 0);
        approach(motion, pose);
        return motion->approaches <= MOST_APPROACHES;
    }
    float ahead_m = fmaxf(LOOK_AHEAD_M, motion->speed_mps * LOOK_AHEAD_S);
    float course_deg = motion->line_deg + atan2f(aside_m, ahead_m) / WR_RAD_PER_DEG;
    float turn_deg = wr_wrap_deg(course_deg - travel_deg(motion, pose));
    if (fabsf(turn_deg) > LOST_HEADING_DEG) motion->doing = WR_TURNING;
    if (motion->doing == WR_TURNING) {
        if (!turn(motion, turn_deg)) return motion->stalled_s < STUCK_S;
        if (servo_left_deg > OFF_AIM_DEG) {
            set_wheels(motion, 0, 0);
            motion->stalled_s = 0;
            return true;
        }
        motion->doing = WR_DRIVING;
    }
    if (left_m < motion->least_left_m - PROGRESS_M) {
        begin(motion, WR_DRIVING);
        motion->least_left_m = left_m;
    }
    float speed_mps = fminf(motion->speed_mps, braking_mps(motion, motion->exit_mps, fmaxf(left_m - NO_MOVE_M, 0)));
    set_wheels(motion, motion->backwards ? -speed_mps : speed_mps, STEERING_GAIN * turn_deg * speed_mps / ahead_m);
    return motion->stalled_s < STUCK_S + 2 * PROGRESS_M / motion->speed_mps;
}

/* The body turns for a fixed antenna, and for whatever is beyond the servo. */
static bool aim(wr_motion *motion, float heading_deg, float servo_left_deg) {
    float turn_deg = wr_wrap_deg(motion->aim_deg - heading_deg);
    if (has_servo(motion)) turn_deg = beyond_servo_deg(motion, turn_deg, LINED_UP_DEG);
    if (!turn(motion, turn_deg)) return motion->stalled_s < STUCK_S;
    motion->stalled_s = 0;
    if (servo_left_deg <= LINED_UP_DEG) motion->doing = WR_STILL;
    else set_wheels(motion, 0, 0);
    return true;
}

/* A robot that learns that it is elsewhere has not strayed. It heads for its goal from there. */
static void notice_jump(wr_motion *motion, wr_pose pose) {
    bool corrected = motion->extras.locate || motion->extras.contact;
    if (corrected && wr_distance_m(motion->last_at, pose.at) > JUMP_M) {
        motion->approaches = 0;
        approach(motion, pose);
    }
    motion->last_at = pose.at;
}

void wr_motion_move(wr_motion *motion, wr_point goal, float speed_mps, bool backwards) {
    motion->goal = goal;
    motion->backwards = backwards;
    motion->exit_mps = 0;
    motion->speed_mps = fminf(speed_mps, motion->config->max_speed_mps);
    motion->approaches = 0;
    approach(motion, wr_board_pose());
}

void wr_motion_look_ahead(wr_motion *motion, wr_point next, float speed_mps) {
    /* The heading is never quite on the line, so this allows less of a corner than `approach` does. */
    if (fabsf(wr_wrap_deg(bearing_deg(motion->goal, next) - motion->line_deg)) > ROLLING_TURN_DEG - 3) return;
    motion->exit_mps = fminf(speed_mps, braking_mps(motion, 0, wr_distance_m(motion->goal, next)));
}

void wr_motion_creep(wr_motion *motion) {
    wr_pose pose = wr_board_pose();
    wr_point dock = motion->config->dock;
    float off_rad = (bearing_deg(pose.at, dock) - pose.heading_deg) * WR_RAD_PER_DEG;
    float ahead_m = wr_distance_m(pose.at, dock) * cosf(off_rad) + PAST_DOCK_M;
    if (ahead_m > 0) wr_motion_move(motion, wr_ahead(pose, ahead_m), CRAWL_MPS, false);
}

void wr_motion_aim(wr_motion *motion, float aim_deg) {
    motion->aim_deg = aim_deg;
    begin(motion, WR_AIMING);
}

void wr_motion_halt(wr_motion *motion) {
    float heading_deg = wr_board_pose().heading_deg;
    if (isfinite(heading_deg)) motion->aim_deg = heading_deg + motion->servo_deg;
    motion->doing = WR_STILL;
    motion->left_mps = motion->right_mps = 0;
}

bool wr_motion_update(wr_motion *motion, float seconds) {
    wr_pose pose = wr_board_pose();
    if (!isfinite(pose.heading_deg)) {
        motion->off_aim = true;
        return motion->doing == WR_STILL;
    }
    float servo_left_deg = slew(motion, pose.heading_deg, seconds);
    motion->stalled_s += seconds;
    if (motion->doing == WR_TURNING || motion->doing == WR_DRIVING) notice_jump(motion, pose);
    if (motion->doing == WR_STILL) return true;
    if (motion->extras.blocked && motion->extras.blocked()) return false;
    if (motion->doing == WR_AIMING) return aim(motion, pose.heading_deg, servo_left_deg);
    return follow(motion, pose, servo_left_deg);
}

bool wr_motion_keeps_aim(const wr_motion *motion, float aim_deg) {
    return has_servo(motion) && !motion->off_aim && fabsf(wr_wrap_deg(aim_deg - motion->aim_deg)) < LINED_UP_DEG;
}

bool wr_motion_lining_up(const wr_motion *motion) {
    return motion->doing == WR_TURNING || motion->doing == WR_AIMING || motion->off_aim;
}
