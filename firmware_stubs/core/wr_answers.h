/* The frames that the robot sends. Private to the core. */
#ifndef WR_ANSWERS_H
#define WR_ANSWERS_H

#include "wattrover.h"

void wr_send_ready(const wr_robot *robot);
void wr_send_ack(const wr_robot *robot);
void wr_send_state(const wr_robot *robot);

#endif
