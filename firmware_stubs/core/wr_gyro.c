#include "wr_gyro.h"

#include "wr_geometry.h"

#define LEAST_LEARNING_S 0.5f
#define MEMORY_S 10.0f               /* the offset wanders with temperature */
#define MOST_SURPRISE_DEG_PER_S 0.5f /* more than noise, so that a knock teaches it little */

bool wr_gyro_is_ready(const wr_gyro *gyro) { return gyro->learnt_s >= LEAST_LEARNING_S; }

float wr_gyro_turn_rad(wr_gyro *gyro, float deg_per_s, bool standing, float seconds) {
    if (isnan(deg_per_s)) return NAN;
    bool known = wr_gyro_is_ready(gyro);
    float mean_deg_per_s = (deg_per_s + gyro->last_deg_per_s) / 2;
    gyro->last_deg_per_s = deg_per_s;
    if (!standing) return known ? (mean_deg_per_s - gyro->offset_deg_per_s) * seconds * WR_RAD_PER_DEG : NAN;
    float surprise = deg_per_s - gyro->offset_deg_per_s;
    gyro->learnt_s = fminf(gyro->learnt_s + seconds, MEMORY_S);
    gyro->offset_deg_per_s += (known ? wr_limit(surprise, MOST_SURPRISE_DEG_PER_S) : surprise) * seconds / gyro->learnt_s;
    return 0;
}
