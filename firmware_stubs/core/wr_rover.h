/* A rover that measures: readings go in, and motor power, a pose and a battery level come out.
 * It has what the hooks of wr_board.h and `wr_extras` need, and touches no hardware. */
#ifndef WR_ROVER_H
#define WR_ROVER_H

#include "wattrover.h"

#ifdef __cplusplus
extern "C" {
#endif

#include "wr_battery.h"
#include "wr_gyro.h"
#include "wr_locator.h"
#include "wr_wheel.h"

typedef struct {
    float left_m_per_count, right_m_per_count; /* negative for an encoder that counts down as it rolls forwards */
    wr_motor motor;
    float ramp_mps2;
    float dock_heading_deg;
    float dock_play_deg; /* how far from that heading the robot may stand with the contact closed */
    wr_fix_quality fixes;
    wr_battery battery;
} wr_rover_config;

typedef struct {
    uint16_t left_count, right_count; /* they may wrap */
    float gyro_deg_per_s;             /* counter-clockwise; NAN without a gyro */
    float battery_v;
    bool contact, rf_on;
} wr_readings;

/* Read `left.power`, `right.power`, `locator.located` and `contact`. The rest is private. */
typedef struct {
    const wr_config *robot;
    const wr_rover_config *config;
    wr_wheel left, right;
    float wanted_mps, wanted_spin_mps, ramped_mps, ramped_spin_mps;
    uint16_t left_count, right_count;
    float still_s, contact_changed_s;
    bool contact;
    wr_gauge gauge;
    wr_gyro gyro;
    wr_locator locator;
} wr_rover;

/* Both configurations must outlive the rover. */
void wr_rover_begin(wr_rover *rover, const wr_config *robot, const wr_rover_config *config, const wr_readings *now);
/* Call every 10 ms, and then give each motor its power. */
void wr_rover_update(wr_rover *rover, const wr_readings *now, float seconds);
/* Speeds are reached by a ramp, but two zeros cut the power at once: a stop does not wait. */
void wr_rover_drive(wr_rover *rover, float left_mps, float right_mps);
void wr_rover_locate(wr_rover *rover, wr_point at, float heading_deg);
wr_pose wr_rover_pose(const wr_rover *rover);
bool wr_rover_blocked(const wr_rover *rover);
float wr_rover_battery_j(const wr_rover *rover);

#ifdef __cplusplus
}
#endif

#endif
