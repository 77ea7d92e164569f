#include "wr_rover.h"

#include <string.h>

#include "wr_geometry.h"

#define SETTLED_S 0.3f /* with no count for so long, the body has stopped rocking */
#define BOUNCE_S 0.1f  /* which also carries a creeping robot a little way onto the contact */
#define EASING_S 0.15f /* at the top of a ramp, or the wheels overshoot as they catch up */
#define SPIN_RAMP_SHARE 2.0f /* steering must not lag */

static wr_pose dock_pose(const wr_rover *rover) { return (wr_pose){rover->robot->dock, rover->config->dock_heading_deg}; }

static bool is_driven(const wr_rover *rover) { return rover->wanted_mps != 0 || rover->wanted_spin_mps != 0; }

static float motor_power(const wr_rover *rover) { return (fabsf(rover->left.power) + fabsf(rover->right.power)) / 2; }

static wr_load load(const wr_rover *rover, const wr_readings *now) {
    return (wr_load){motor_power(rover), now->rf_on, now->contact};
}

static void set_contact(wr_rover *rover, bool closed) {
    rover->contact = closed;
    if (closed) wr_locator_dock(&rover->locator, dock_pose(rover), rover->config->dock_play_deg);
}

static float take_counts(uint16_t *last, uint16_t now) {
    uint16_t ahead = (uint16_t)(now - *last);
    *last = now;
    return ahead < 0x8000 ? (float)ahead : (float)ahead - 65536;
}

static void reckon(wr_rover *rover, float left_m, float right_m, float gyro_deg_per_s, float seconds) {
    rover->still_s = motor_power(rover) > 0 || left_m != 0 || right_m != 0 ? 0 : rover->still_s + seconds;
    float gyro_rad = wr_gyro_turn_rad(&rover->gyro, gyro_deg_per_s, rover->still_s > SETTLED_S, seconds);
    float wheels_rad = (right_m - left_m) / rover->robot->track_m;
    wr_locator_roll(&rover->locator, (left_m + right_m) / 2, wheels_rad, gyro_rad, seconds);
}

static void regulate(wr_rover *rover, float left_m, float right_m, float seconds) {
    const wr_motor *motor = &rover->config->motor;
    float most_mps = rover->config->ramp_mps2 * seconds;
    float change_mps = rover->wanted_mps - rover->ramped_mps;
    if (change_mps * rover->ramped_mps > 0) change_mps *= seconds / (EASING_S + seconds);
    rover->ramped_mps += wr_limit(change_mps, most_mps);
    rover->ramped_spin_mps += wr_limit(rover->wanted_spin_mps - rover->ramped_spin_mps, SPIN_RAMP_SHARE * most_mps);
    wr_wheel_regulate(&rover->left, motor, rover->ramped_mps - rover->ramped_spin_mps, left_m, seconds);
    wr_wheel_regulate(&rover->right, motor, rover->ramped_mps + rover->ramped_spin_mps, right_m, seconds);
}

void wr_rover_begin(wr_rover *rover, const wr_config *robot, const wr_rover_config *config, const wr_readings *now) {
    memset(rover, 0, sizeof *rover);
    rover->robot = robot;
    rover->config = config;
    rover->left_count = now->left_count;
    rover->right_count = now->right_count;
    wr_gauge_begin(&rover->gauge, &config->battery, now->battery_v, load(rover, now));
    wr_locator_begin(&rover->locator, &config->fixes, dock_pose(rover));
    set_contact(rover, now->contact);
}

void wr_rover_update(wr_rover *rover, const wr_readings *now, float seconds) {
    const wr_rover_config *config = rover->config;
    wr_gauge_update(&rover->gauge, &config->battery, now->battery_v, load(rover, now), seconds);

    float left_m = take_counts(&rover->left_count, now->left_count) * config->left_m_per_count;
    float right_m = take_counts(&rover->right_count, now->right_count) * config->right_m_per_count;
    reckon(rover, left_m, right_m, now->gyro_deg_per_s, seconds);
    /* Just after a reset the wheels wait, because only a standing robot can learn its gyro's offset. */
    bool ready = isnan(now->gyro_deg_per_s) || wr_gyro_is_ready(&rover->gyro);
    if (ready && is_driven(rover)) regulate(rover, left_m, right_m, seconds);

    rover->contact_changed_s = now->contact == rover->contact ? 0 : rover->contact_changed_s + seconds;
    if (rover->contact_changed_s > BOUNCE_S) {
        rover->contact_changed_s = 0;
        set_contact(rover, now->contact);
    }
}

void wr_rover_drive(wr_rover *rover, float left_mps, float right_mps) {
    rover->wanted_mps = (left_mps + right_mps) / 2;
    rover->wanted_spin_mps = (right_mps - left_mps) / 2;
    if (is_driven(rover)) return;
    rover->ramped_mps = rover->ramped_spin_mps = 0;
    wr_wheel_release(&rover->left);
    wr_wheel_release(&rover->right);
}

void wr_rover_locate(wr_rover *rover, wr_point at, float heading_deg) {
    wr_locator_fix(&rover->locator, (wr_pose){at, heading_deg});
}

wr_pose wr_rover_pose(const wr_rover *rover) { return rover->locator.reckoning.pose; }

bool wr_rover_blocked(const wr_rover *rover) { return wr_wheel_blocked(&rover->left) || wr_wheel_blocked(&rover->right); }

float wr_rover_battery_j(const wr_rover *rover) {
    return rover->robot->full_j * wr_gauge_share(&rover->gauge, &rover->config->battery);
}
