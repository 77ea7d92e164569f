/* The queue of steps, and the outputs that they drive. Private to the core. */
#ifndef WR_STEPS_H
#define WR_STEPS_H

#include "wattrover.h"

/* The queue must have room. A step that cannot be read is a fault. */
void wr_queue_step(wr_robot *robot, const wr_frame *frame);
void wr_run_steps(wr_robot *robot, float seconds);
void wr_switch_rf(wr_robot *robot, bool on);
void wr_halt(wr_robot *robot);
bool wr_is_docking(const wr_robot *robot);
bool wr_is_lost(const wr_robot *robot);

#endif
