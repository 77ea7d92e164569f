#include "wr_locator.h"

#include <string.h>

#include "wr_geometry.h"

/* Standard deviations. Those of driving are after one metre or one radian, and grow with the root. */
#define FIRST_VEER_RAD_PER_M 0.2f /* wheels that differ by 3 %, 15 cm apart */
#define VEER_CHANGE_RAD_PER_M 0.002f
#define SLIP_M 0.02f
#define WHEELS_STRAIGHT_RAD 0.015f
#define WHEELS_TURN_RAD 0.05f
#define GYRO_STRAIGHT_RAD 0.005f
#define GYRO_TURN_RAD 0.02f
#define FIX_HEADING_RAD 0.05f
#define DOCK_M 0.03f
#define UNSURE_HEADING_RAD 0.6f /* beyond it, an error is too far from linear to learn from */

#define MOST_DEVIATIONS 4.0f
#define STREAM_GAP_S 3.0f
#define STANDING_M 0.001f

static float squared(float value) { return value * value; }

/* The error of `to` grows by `factor` times that of `from`. */
static void spread(wr_locator *locator, int to, int from, float factor) {
    for (int i = 0; i < WR_UNKNOWNS; i++) locator->covariance[to][i] += factor * locator->covariance[from][i];
    for (int i = 0; i < WR_UNKNOWNS; i++) locator->covariance[i][to] += factor * locator->covariance[i][from];
}

/* From now on, the error of `which` has nothing to do with the others. */
static void restart(wr_locator *locator, int which, float variance) {
    for (int i = 0; i < WR_UNKNOWNS; i++) locator->covariance[which][i] = locator->covariance[i][which] = 0;
    locator->covariance[which][which] = variance;
}

static void place(wr_locator *locator, wr_point at, float variance) {
    locator->reckoning = (wr_reckoning){{at, locator->reckoning.pose.heading_deg}, 0, 0};
    restart(locator, WR_EAST, variance);
    restart(locator, WR_NORTH, variance);
}

static void face(wr_locator *locator, float heading_deg, float variance) {
    locator->reckoning.pose.heading_deg = wr_wrap_deg(heading_deg);
    restart(locator, WR_HEADING, variance);
}

/* How far `seen` is from the estimate. */
static float error(const wr_locator *locator, int which, const wr_pose *seen) {
    const wr_pose *pose = &locator->reckoning.pose;
    if (which == WR_EAST) return wr_span_m(pose->at.x_mm, seen->at.x_mm);
    if (which == WR_NORTH) return wr_span_m(pose->at.y_mm, seen->at.y_mm);
    return wr_wrap_deg(seen->heading_deg - pose->heading_deg) * WR_RAD_PER_DEG;
}

static bool fits(const wr_locator *locator, int which, const wr_pose *seen, float variance) {
    return squared(error(locator, which, seen) / MOST_DEVIATIONS) <= locator->covariance[which][which] + variance;
}

static void weigh(wr_locator *locator, int which, const wr_pose *seen, float variance) {
    float with[WR_UNKNOWNS];
    memcpy(with, locator->covariance[which], sizeof with);
    float total = with[which] + variance, step = error(locator, which, seen) / total;
    wr_reckoning_shift(&locator->reckoning, with[WR_EAST] * step, with[WR_NORTH] * step, with[WR_HEADING] * step);
    locator->veer_rad_per_m += with[WR_VEER] * step;
    for (int i = 0; i < WR_UNKNOWNS; i++) {
        for (int j = 0; j < WR_UNKNOWNS; j++) locator->covariance[i][j] -= with[i] * with[j] / total;
    }
}

void wr_locator_begin(wr_locator *locator, const wr_fix_quality *fixes, wr_pose pose) {
    memset(locator, 0, sizeof *locator);
    locator->reckoning.pose = pose;
    locator->fixes = fixes;
    locator->since_fix_s = INFINITY;
    restart(locator, WR_VEER, squared(FIRST_VEER_RAD_PER_M));
}

void wr_locator_roll(wr_locator *locator, float forward_m, float wheels_rad, float gyro_rad, float seconds) {
    bool by_gyro = !isnan(gyro_rad);
    float turn_rad = by_gyro ? gyro_rad : wheels_rad + locator->veer_rad_per_m * forward_m;
    float kept = locator->fixes->delay_s / (locator->fixes->delay_s + seconds);
    locator->recent_m = (locator->recent_m + forward_m) * kept;
    locator->recent_rad = (locator->recent_rad + turn_rad) * kept;
    locator->since_fix_s += seconds;
    if (forward_m == 0 && turn_rad == 0) return;

    float course_rad = locator->reckoning.pose.heading_deg * WR_RAD_PER_DEG + turn_rad / 2;
    float east_m = forward_m * cosf(course_rad), north_m = forward_m * sinf(course_rad), way_m = fabsf(forward_m);
    wr_reckoning_shift(&locator->reckoning, east_m, north_m, turn_rad);
    spread(locator, WR_EAST, WR_HEADING, -north_m);
    spread(locator, WR_NORTH, WR_HEADING, east_m);
    if (!by_gyro) spread(locator, WR_HEADING, WR_VEER, forward_m);
    locator->covariance[WR_EAST][WR_EAST] += squared(SLIP_M) * way_m;
    locator->covariance[WR_NORTH][WR_NORTH] += squared(SLIP_M) * way_m;
    locator->covariance[WR_HEADING][WR_HEADING] += squared(by_gyro ? GYRO_STRAIGHT_RAD : WHEELS_STRAIGHT_RAD) * way_m +
                                                   squared(by_gyro ? GYRO_TURN_RAD : WHEELS_TURN_RAD) * fabsf(turn_rad);
    locator->covariance[WR_VEER][WR_VEER] += squared(VEER_CHANGE_RAD_PER_M) * way_m;
}

void wr_locator_fix(wr_locator *locator, wr_pose fix) {
    bool has_heading = !isnan(fix.heading_deg);
    if (!has_heading && !locator->located) return;
    bool in_stream = locator->since_fix_s < STREAM_GAP_S, moving = fabsf(locator->recent_m) > STANDING_M;
    locator->since_fix_s = 0;

    /* The robot has moved on since the fix was measured, by an amount that is itself uncertain. */
    fix.heading_deg += locator->recent_rad / WR_RAD_PER_DEG;
    float facing_deg = has_heading ? fix.heading_deg : locator->reckoning.pose.heading_deg;
    fix.at = wr_ahead((wr_pose){fix.at, facing_deg}, locator->recent_m);
    float place_variance = squared(locator->fixes->scatter_m) + squared(locator->recent_m / 3) + squared(STANDING_M);
    float heading_variance = squared(FIX_HEADING_RAD) + squared(locator->recent_rad);

    bool sure = locator->located && locator->covariance[WR_HEADING][WR_HEADING] <= squared(UNSURE_HEADING_RAD);
    bool fitting = sure && fits(locator, WR_EAST, &fix, place_variance) &&
                   fits(locator, WR_NORTH, &fix, place_variance) &&
                   (!has_heading || fits(locator, WR_HEADING, &fix, heading_variance));
    /* One wild fix among good ones must not make the robot swerve. A second is believed. */
    locator->doubted = sure && !fitting && in_stream && moving && !locator->doubted;
    if (locator->doubted) return;

    if (fitting) {
        weigh(locator, WR_EAST, &fix, place_variance);
        weigh(locator, WR_NORTH, &fix, place_variance);
        if (has_heading) weigh(locator, WR_HEADING, &fix, heading_variance);
        /* A lone fix for a standing robot is a person's word, to be taken exactly. */
        if (in_stream || moving) return;
    }
    place(locator, fix.at, place_variance);
    if (has_heading) face(locator, fix.heading_deg, heading_variance);
    else if (!fitting) restart(locator, WR_HEADING, squared(UNSURE_HEADING_RAD / 2));
    locator->located = true;
}

void wr_locator_dock(wr_locator *locator, wr_pose dock, float play_deg) {
    float variance = squared(play_deg * WR_RAD_PER_DEG) + squared(GYRO_STRAIGHT_RAD);
    place(locator, dock.at, squared(DOCK_M));
    restart(locator, WR_HEADING, locator->covariance[WR_HEADING][WR_HEADING]);
    /* Fixes may know the heading better than a loose dock does. */
    if (locator->located && fits(locator, WR_HEADING, &dock, variance)) weigh(locator, WR_HEADING, &dock, variance);
    else face(locator, dock.heading_deg, variance);
    locator->located = true;
}
