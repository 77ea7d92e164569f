/* The pose from wheels, a gyro, fixes and the dock: an extended Kalman filter.
 *
 * Beside the pose it learns the veer that comes of unequal wheels. Fixes without a heading correct both, since an
 * error in either shows as a drift to one side.
 */
#ifndef WR_LOCATOR_H
#define WR_LOCATOR_H

#include "wr_reckoning.h"

enum { WR_EAST, WR_NORTH, WR_HEADING, WR_VEER, WR_UNKNOWNS };

typedef struct {
    float scatter_m; /* the standard deviation on each axis */
    float delay_s;   /* from the measurement to its arrival at the robot */
} wr_fix_quality;

typedef struct {
    wr_reckoning reckoning;
    float veer_rad_per_m;
    float covariance[WR_UNKNOWNS][WR_UNKNOWNS];
    float recent_m, recent_rad; /* the way and the turn made during a fix's delay */
    float since_fix_s;
    const wr_fix_quality *fixes;
    bool located, doubted;
} wr_locator;

/* It starts unlocated, and gives `pose` until it knows better. */
void wr_locator_begin(wr_locator *locator, const wr_fix_quality *fixes, wr_pose pose);
/* `gyro_rad` is NAN without a gyro. */
void wr_locator_roll(wr_locator *locator, float forward_m, float wheels_rad, float gyro_rad, float seconds);
/* The heading is NAN if the fix has none. */
void wr_locator_fix(wr_locator *locator, wr_pose fix);
/* The robot is at the dock, and faces its way to within about `play_deg`. */
void wr_locator_dock(wr_locator *locator, wr_pose dock, float play_deg);

#endif
