// MQTT 3.1.1 with PubSubClient 2.8's calls and its habits: it spins while it waits, sends any login that is not null,
// takes one packet for each `loop`, and drops what does not fit its buffer.
#pragma once
#include <functional>

#include "WiFi.h"

class PubSubClient {
    enum { CONNECT = 0x10, CONNACK = 0x20, PUBLISH = 0x30, SUBSCRIBE = 0x82, PING = 0xC0, DISCONNECT = 0xE0 };
    enum { HEADER_BYTES = 5, KEEP_ALIVE_S = 15 };
    using Callback = std::function<void(char *, uint8_t *, unsigned)>;
    WiFiClient &client;
    Callback callback;
    const char *host = "";
    uint16_t port = 0, buffer_bytes = 256, timeout_s = 15;
    uint32_t sent_ms = 0;
    bool accepted = false;

    static std::string counted(std::string text) { return std::string{char(text.size() >> 8), char(text.size())} + text; }

    bool send(uint8_t kind, std::string body) {
        if (HEADER_BYTES + body.size() > buffer_bytes) return false;
        std::string packet(1, kind);
        size_t rest = body.size();
        for (; rest > 127; rest >>= 7) packet += char(rest | 128);
        packet += char(rest) + body;
        sent_ms = millis();
        return client.write((const uint8_t *)packet.data(), packet.size()) == packet.size();
    }

    int next_byte() {
        for (uint32_t start_ms = millis(); !client.available();) {
            if (millis() - start_ms >= timeout_s * 1000u) return -1;
        }
        return client.read();
    }

    // The packet's first byte, or -1.
    int receive(std::string &body) {
        int kind = next_byte(), byte = 128;
        size_t length = 0;
        for (int shift = 0; kind >= 0 && byte >= 128; shift += 7) length |= size_t((byte = next_byte()) & 127) << shift;
        while (kind >= 0 && byte >= 0 && body.size() < length) body += char(byte = next_byte());
        return byte < 0 || HEADER_BYTES + length > buffer_bytes ? -1 : kind;
    }

  public:
    explicit PubSubClient(WiFiClient &given) : client(given) {}
    void setServer(const char *given_host, uint16_t given_port) { host = given_host, port = given_port; }
    void setCallback(Callback given) { callback = given; }
    void setSocketTimeout(uint16_t seconds) { timeout_s = seconds; }
    bool setBufferSize(uint16_t bytes) { return (buffer_bytes = bytes); }
    bool connected() { return accepted = accepted && client.connected(); }

    bool connect(const char *id, const char *user = nullptr, const char *password = nullptr) {
        char flags = 2 | (user ? 0x80 : 0) | (user && password ? 0x40 : 0);
        std::string body = counted("MQTT") + std::string{4, flags, 0, KEEP_ALIVE_S} + counted(id), answer;
        if (user) body += counted(user) + (password ? counted(password) : "");
        accepted = client.connect(host, port) && send(CONNECT, body) && receive(answer) == CONNACK && !answer[1];
        if (!accepted) client.stop();
        return accepted;
    }

    bool loop() {
        std::string body;
        if (!connected()) return false;
        if (millis() - sent_ms > KEEP_ALIVE_S * 1000) send(PING, "");
        if (client.available() && (receive(body) & 0xF0) == PUBLISH && callback) {
            size_t topic_end = 2 + (uint8_t(body[0]) << 8 | uint8_t(body[1]));
            callback(body.substr(2, topic_end - 2).data(), (uint8_t *)&body[topic_end], body.size() - topic_end);
        }
        return true;
    }

    bool subscribe(const char *topic) { return connected() && send(SUBSCRIBE, std::string{0, 1} + counted(topic) + '\0'); }

    bool publish(const char *topic, const uint8_t *bytes, unsigned length, bool retain = false) {
        return connected() && send(PUBLISH | retain, counted(topic) + std::string((const char *)bytes, length));
    }

    void disconnect() {
        send(DISCONNECT, "");
        accepted = false;
        client.stop();
    }
};
