/* Wheels and antenna: follows a line with a differential drive, and holds the antenna in the site's frame. */
#ifndef WR_MOTION_H
#define WR_MOTION_H

#include "wr_board.h"

typedef enum { WR_STILL, WR_TURNING, WR_DRIVING, WR_AIMING } wr_doing;

typedef struct {
    const wr_config *config;
    wr_extras extras;
    wr_doing doing;
    wr_point goal, last_at;
    float speed_mps, exit_mps, line_deg;
    float aim_deg, servo_deg;
    float left_mps, right_mps; /* what the motors should do */
    float least_left_m, least_turn_deg, stalled_s;
    uint8_t approaches;
    bool backwards, off_aim;
} wr_motion;

void wr_motion_move(wr_motion *motion, wr_point goal, float speed_mps, bool backwards);
/* Names the move that follows this one, so that the robot need not brake for a gentle corner. */
void wr_motion_look_ahead(wr_motion *motion, wr_point next, float speed_mps);
/* Straight on and slowly, to a little past the dock. */
void wr_motion_creep(wr_motion *motion);
void wr_motion_aim(wr_motion *motion, float aim_deg);
void wr_motion_halt(wr_motion *motion);
/* Works out wheel speeds and the servo's angle, `seconds` after it last did. False if the robot is stuck. */
bool wr_motion_update(wr_motion *motion, float seconds);
bool wr_motion_keeps_aim(const wr_motion *motion, float aim_deg);
bool wr_motion_lining_up(const wr_motion *motion);

#endif
