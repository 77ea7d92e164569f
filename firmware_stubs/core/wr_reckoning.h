/* A pose from how far each wheel has rolled, for a `wr_board_pose` with nothing better. */
#ifndef WR_RECKONING_H
#define WR_RECKONING_H

#include "wr_board.h"

typedef struct {
    wr_pose pose;
    float spare_x_mm, spare_y_mm; /* fractions, which add up however slowly the robot creeps */
} wr_reckoning;

void wr_reckon(wr_reckoning *reckoning, float left_m, float right_m, float track_m);
void wr_reckoning_shift(wr_reckoning *reckoning, float east_m, float north_m, float turn_rad);

#endif
