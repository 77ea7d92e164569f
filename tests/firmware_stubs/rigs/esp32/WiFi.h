// A network that is always up.
#pragma once

enum { WL_CONNECTED = 3 };
struct WiFiClient {};
inline struct {
    void begin(const char *, const char *) {}
    void setSleep(bool) {}
    int status() { return WL_CONNECTED; }
} WiFi;
