/* Turns from a rate gyro, whose offset is learnt whenever the robot stands. */
#ifndef WR_GYRO_H
#define WR_GYRO_H

#include <stdbool.h>

typedef struct {
    float offset_deg_per_s, last_deg_per_s, learnt_s;
} wr_gyro;

bool wr_gyro_is_ready(const wr_gyro *gyro);
/* The turn since the last call. NAN if the reading is, or until it is ready. */
float wr_gyro_turn_rad(wr_gyro *gyro, float deg_per_s, bool standing, float seconds);

#endif
