#include "wr_reckoning.h"

#include "wr_geometry.h"

static void advance(int32_t *whole_mm, float *spare_mm, float by_mm) {
    *spare_mm += by_mm;
    int32_t carried_mm = (int32_t)lroundf(*spare_mm);
    *whole_mm += carried_mm;
    *spare_mm -= (float)carried_mm;
}

void wr_reckoning_shift(wr_reckoning *reckoning, float east_m, float north_m, float turn_rad) {
    wr_pose *pose = &reckoning->pose;
    advance(&pose->at.x_mm, &reckoning->spare_x_mm, east_m * 1000);
    advance(&pose->at.y_mm, &reckoning->spare_y_mm, north_m * 1000);
    pose->heading_deg = wr_wrap_deg(pose->heading_deg + turn_rad / WR_RAD_PER_DEG);
}

void wr_reckon(wr_reckoning *reckoning, float left_m, float right_m, float track_m) {
    float turn_rad = (right_m - left_m) / track_m, forward_m = (left_m + right_m) / 2;
    float course_rad = reckoning->pose.heading_deg * WR_RAD_PER_DEG + turn_rad / 2;
    wr_reckoning_shift(reckoning, forward_m * cosf(course_rad), forward_m * sinf(course_rad), turn_rad);
}
