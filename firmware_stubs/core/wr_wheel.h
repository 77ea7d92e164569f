/* Holds one wheel at a speed by its encoder, and notices when it is blocked. */
#ifndef WR_WHEEL_H
#define WR_WHEEL_H

#include <stdbool.h>

typedef struct {
    float full_power_mps; /* a wheel's speed at full power */
    float least_power;    /* the share of full power at which it begins to turn */
} wr_motor;

typedef struct {
    float power; /* for the motor, from -1 to 1 */
    float speed_mps, behind_m, stalled_s;
} wr_wheel;

/* The wheel has rolled `rolled_m` in the `seconds` since the last call. */
void wr_wheel_regulate(wr_wheel *wheel, const wr_motor *motor, float wanted_mps, float rolled_m, float seconds);
void wr_wheel_release(wr_wheel *wheel);
bool wr_wheel_blocked(const wr_wheel *wheel);

#endif
