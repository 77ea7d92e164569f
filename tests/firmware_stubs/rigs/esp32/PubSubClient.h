// PubSubClient's calls over libmosquitto, to the broker on this computer's port $BROKER_PORT.
#pragma once
#include <mosquitto.h>

#include "Arduino.h"
#include "WiFi.h"

class PubSubClient {
    using Callback = void (*)(char *, uint8_t *, unsigned);
    mosquitto *client = nullptr;
    Callback callback = nullptr;

  public:
    explicit PubSubClient(WiFiClient &) { mosquitto_lib_init(); }
    void setServer(const char *, uint16_t) {}
    void setCallback(Callback given) { callback = given; }
    bool connect(const char *id) {
        mosquitto_destroy(client);
        client = mosquitto_new(id, true, this);
        mosquitto_message_callback_set(client, [](mosquitto *, void *self, const mosquitto_message *message) {
            ((PubSubClient *)self)->callback(message->topic, (uint8_t *)message->payload, message->payloadlen);
        });
        return !mosquitto_connect(client, "127.0.0.1", atoi(getenv("BROKER_PORT")), 15) &&
               !mosquitto_loop(client, 10000, 1);
    }
    bool loop() { return client && !mosquitto_loop(client, 0, 1); }
    bool subscribe(const char *topic) { return !mosquitto_subscribe(client, nullptr, topic, 0); }
    bool publish(const char *topic, const uint8_t *bytes, unsigned length, bool retain = false) {
        return !mosquitto_publish(client, nullptr, topic, length, bytes, 0, retain);
    }
    void disconnect() { mosquitto_disconnect(client); }
};
