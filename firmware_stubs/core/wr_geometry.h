/* Small sums that the core's parts share. */
#ifndef WR_GEOMETRY_H
#define WR_GEOMETRY_H

#include <math.h>

#include "wr_board.h"

#define WR_RAD_PER_DEG 0.017453293f

/* The same angle, from -180 to 180. */
static inline float wr_wrap_deg(float deg) { return deg - 360 * floorf(deg / 360 + 0.5f); }

static inline float wr_limit(float value, float most) {
    return value > most ? most : value < -most ? -most : value;
}

/* The difference of two coordinates may not fit a signed integer. */
static inline float wr_span_m(int32_t from_mm, int32_t to_mm) {
    uint32_t from = (uint32_t)from_mm, to = (uint32_t)to_mm;
    return (to_mm >= from_mm ? (float)(to - from) : -(float)(from - to)) / 1000;
}

static inline wr_point wr_ahead(wr_pose pose, float by_m) {
    float rad = pose.heading_deg * WR_RAD_PER_DEG;
    pose.at.x_mm += (int32_t)lroundf(1000 * by_m * cosf(rad));
    pose.at.y_mm += (int32_t)lroundf(1000 * by_m * sinf(rad));
    return pose.at;
}

static inline float wr_distance_m(wr_point a, wr_point b) {
    return hypotf(wr_span_m(a.x_mm, b.x_mm), wr_span_m(a.y_mm, b.y_mm));
}

#endif
