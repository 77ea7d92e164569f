#include "wr_answers.h"

#include "wr_geometry.h"
#include "wr_steps.h"

/* Not a number counts as 0. */
static int32_t whole(float value) { return value > 0 ? (int32_t)lroundf(fminf(value, 2e9f)) : 0; }

static int32_t centidegrees(float deg) { return whole((wr_wrap_deg(deg) + 360) * 100) % 36000; }

static void send(wr_line *line) {
    wr_line_end(line);
    wr_board_write(line->text, line->length);
}

static void list_if(bool able, wr_line *line, const char *name) {
    if (!able) return;
    if (line->text[line->length - 1] != '=') wr_line_text(line, ",");
    wr_line_text(line, name);
}

void wr_send_ready(const wr_robot *robot) {
    const wr_config *config = robot->motion.config;
    wr_line line;
    wr_line_begin(&line, robot->session, robot->accepted, "ready");
    wr_line_number(&line, " version=", WR_PROTOCOL_VERSION, 0);
    wr_line_number(&line, " token=", robot->token, 0);
    wr_line_number(&line, " queue=", WR_QUEUE_SIZE, 0);
    wr_line_number(&line, " max_speed=", whole(config->max_speed_mps * 1e6f), 6);
    wr_line_text(&line, " can=");
    list_if(config->servo_deg_per_s > 0, &line, "aim");
    list_if(config->transmits_moving, &line, "tx_moving");
    list_if(robot->motion.extras.locate, &line, "locate");
    list_if(robot->motion.extras.reverses, &line, "reverse");
    send(&line);
}

void wr_send_ack(const wr_robot *robot) {
    wr_line line;
    wr_line_begin(&line, robot->session, robot->accepted, "ack");
    send(&line);
}

void wr_send_state(const wr_robot *robot) {
    wr_line line;
    wr_pose pose = wr_board_pose();
    wr_line_begin(&line, robot->session, robot->accepted, "state");
    wr_line_number(&line, " done=", robot->done, 0);
    wr_line_number(&line, " x=", pose.at.x_mm, 3);
    wr_line_number(&line, " y=", pose.at.y_mm, 3);
    wr_line_number(&line, " heading=", centidegrees(pose.heading_deg), 2);
    wr_line_number(&line, " antenna=", centidegrees(pose.heading_deg + robot->motion.servo_deg), 2);
    wr_line_number(&line, " tx=", robot->rf_on, 0);
    wr_line_number(&line, " battery=", whole(wr_board_battery_j(wr_is_docking(robot)) * 10), 1);
    if (robot->motion.extras.contact) wr_line_number(&line, " contact=", robot->contact, 0);
    if (wr_is_lost(robot)) wr_line_text(&line, " located=0");
    if (robot->fault) {
        wr_line_text(&line, " fault=");
        wr_line_text(&line, robot->fault);
    }
    send(&line);
}
