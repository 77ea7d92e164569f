// A network that is up once it has been joined, and reaches only this computer.
#pragma once
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "Arduino.h"

enum { WL_CONNECTED = 3, WL_DISCONNECTED = 6 };

inline struct {
    bool joined = false;
    void begin(const char *, const char *) { joined = true; }
    bool setSleep(bool) { return true; }
    int status() { return joined ? WL_CONNECTED : WL_DISCONNECTED; }
} WiFi;

class WiFiClient {
    int fd = -1;

  public:
    virtual ~WiFiClient() { stop(); }
    int connect(const char *host, uint16_t port) {
        demand(!strcmp(host, "127.0.0.1"), "the broker must be on this computer");
        sockaddr_in address = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
        stop();
        fd = socket(AF_INET, SOCK_STREAM, 0);
        if (::connect(fd, (sockaddr *)&address, sizeof address)) stop();
        return fd >= 0;
    }
    // It returns at once, and lets no other task run.
    virtual int available() {
        int count = 0;
        return ioctl(fd, FIONREAD, &count) ? 0 : count;
    }
    int read() {
        uint8_t byte;
        return recv(fd, &byte, 1, MSG_DONTWAIT) == 1 ? byte : -1;
    }
    size_t write(const uint8_t *bytes, size_t count) { return std::max(send(fd, bytes, count, MSG_NOSIGNAL), 0L); }
    uint8_t connected() {
        char byte;
        ssize_t count = recv(fd, &byte, 1, MSG_DONTWAIT | MSG_PEEK);
        return count > 0 || (count < 0 && errno == EAGAIN);
    }
    int setNoDelay(bool on) {
        int value = on;
        return setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &value, sizeof value);
    }
    void stop() {
        if (fd >= 0) close(fd);
        fd = -1;
    }
};
