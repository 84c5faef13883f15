// Presents the file radio to SoapySDR, whose drivers must be C++ classes. The work is in driver.rs.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <cstdint>
#include <iterator>
#include <sstream>
#include <stdexcept>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using std::string;
using Names = std::vector<string>;

constexpr char DRIVER[] = "nrping_file";
constexpr int THROW = -100;
constexpr int RX = SOAPY_SDR_RX;

// These five are mirrored in driver.rs.
enum Number : int { RATE, FREQUENCY, BANDWIDTH, GAIN, CHANNELS, MASTER_CLOCK };
enum Text : int { CLOCK_SOURCE, TIME_SOURCE, ANTENNA, SENSOR, SETTING, TIME, ABOUT };
using Reply = char[1024];
struct Call {
    int flags;
    int64_t timeNs;
    int64_t timeoutUs;
};
struct Calls {
    int (*open)(const char *const *words, size_t count, void **radio, char *reply);
    void (*close)(void *radio);
    int (*number)(void *radio, int way, size_t channel, Number, bool set, double *value, char *reply);
    int (*text)(void *radio, int way, size_t channel, Text, const char *key, const char *value, char *reply);
    int (*openStream)(void *radio, int way, bool cs16, const size_t *channels, size_t count, Stream **, char *reply);
    void (*closeStream)(Stream *);
    int (*setActive)(Stream *, bool active, const int64_t *timeNs, char *reply);
    int (*read)(Stream *, void *const *buffers, size_t length, Call *, char *reply);
    int (*write)(Stream *, const void *const *buffers, size_t length, Call *, char *reply);
    int (*status)(void *radio, Stream *, Call *, char *reply);
};

const Calls *rust;

// Calls Rust, and throws its error once no Rust frame is left on the stack.
template <typename Function, typename... Arguments> int checked(Function function, Arguments... arguments) {
    Reply reply;
    const int code = function(arguments..., reply);
    if (code == THROW) throw std::runtime_error(reply);
    return code;
}

template <typename Pointer> Pointer present(Pointer pointer) {
    if (pointer == nullptr) throw std::invalid_argument("nrping_file was given a null stream or buffer");
    return pointer;
}

class FileRadio final : public SoapySDR::Device {
public:
    explicit FileRadio(const Kwargs &args) {
        std::vector<const char *> words;
        for (const auto &pair : args) words.insert(words.end(), {pair.first.c_str(), pair.second.c_str()});
        checked(rust->open, words.data(), words.size(), &radio);
    }
    ~FileRadio() override { rust->close(radio); }

    string getDriverKey() const override { return ask(ABOUT, "driver"); }
    string getHardwareKey() const override { return ask(ABOUT, "hardware"); }
    Kwargs getHardwareInfo() const override { return {{ask(ABOUT, "serial key"), ask(ABOUT, "serial")}}; }
    size_t getNumChannels(int way) const override { return size_t(get(way, 0, CHANNELS)); }
    bool getFullDuplex(int, size_t) const override { return true; }

    void setSampleRate(int way, size_t channel, double hz) override { set(way, channel, RATE, hz); }
    double getSampleRate(int way, size_t channel) const override { return get(way, channel, RATE); }
    RangeList getSampleRateRange(int, size_t) const override { return {Range(1e3, 1e9)}; }
    double getMasterClockRate() const override { return get(RX, 0, MASTER_CLOCK); }

    // SoapySDR's overall frequency and gain are built on these named parts.
    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    void setFrequency(int way, size_t channel, const string &, double hz, const Kwargs &) override {
        set(way, channel, FREQUENCY, hz);
    }
    double getFrequency(int way, size_t channel, const string &) const override {
        return get(way, channel, FREQUENCY);
    }
    RangeList getFrequencyRange(int, size_t, const string &) const override { return {Range(0, 1e12)}; }
    Names listGains(int, size_t) const override { return {"PGA"}; }
    void setGain(int way, size_t channel, const string &, double db) override { set(way, channel, GAIN, db); }
    double getGain(int way, size_t channel, const string &) const override { return get(way, channel, GAIN); }
    Range getGainRange(int, size_t, const string &) const override { return Range(0, 100); }

    void setBandwidth(int way, size_t channel, double hz) override { set(way, channel, BANDWIDTH, hz); }
    double getBandwidth(int way, size_t channel) const override { return get(way, channel, BANDWIDTH); }
    void setAntenna(int way, size_t channel, const string &name) override { tell(ANTENNA, "", name, way, channel); }
    string getAntenna(int way, size_t channel) const override { return ask(ANTENNA, "", way, channel); }

    Names listClockSources() const override { return list("clock sources"); }
    void setClockSource(const string &name) override { tell(CLOCK_SOURCE, "", name); }
    string getClockSource() const override { return ask(CLOCK_SOURCE, ""); }
    Names listTimeSources() const override { return list("time sources"); }
    void setTimeSource(const string &name) override { tell(TIME_SOURCE, "", name); }
    string getTimeSource() const override { return ask(TIME_SOURCE, ""); }
    bool hasHardwareTime(const string &what) const override {
        return what.empty() || (what == "PPS" && !listTimeSources().empty());
    }
    long long getHardwareTime(const string &what) const override { return std::stoll(ask(TIME, what)); }
    void setHardwareTime(long long ns, const string &what) override { tell(TIME, what, std::to_string(ns)); }

    Names listSensors() const override { return list("sensors"); }
    string readSensor(const string &key) const override { return ask(SENSOR, key); }
    void writeSetting(const string &key, const string &value) override { tell(SETTING, key, value); }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32, SOAPY_SDR_CS16}; }
    string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = std::stod(ask(ABOUT, "full scale"));
        return ask(ABOUT, "format");
    }
    size_t getStreamMTU(Stream *) const override { return std::stoul(ask(ABOUT, "mtu")); }

    Stream *setupStream(int way, const string &format, const std::vector<size_t> &wanted, const Kwargs &) override {
        const bool cs16 = format == SOAPY_SDR_CS16;
        if (!cs16 && format != SOAPY_SDR_CF32) {
            throw std::invalid_argument("nrping_file has no format " + format + ": use CF32 or CS16");
        }
        const auto channels = wanted.empty() ? std::vector<size_t>{0} : wanted;
        Stream *stream = nullptr;
        checked(rust->openStream, radio, way, cs16, channels.data(), channels.size(), &stream);
        return stream;
    }
    void closeStream(Stream *stream) override { rust->closeStream(present(stream)); }

    int activateStream(Stream *stream, int flags, long long timeNs, size_t length) override {
        if (length != 0) return SOAPY_SDR_NOT_SUPPORTED;
        const int64_t start = timeNs;
        return checked(rust->setActive, present(stream), true, flags & SOAPY_SDR_HAS_TIME ? &start : nullptr);
    }
    int deactivateStream(Stream *stream, int flags, long long) override {
        if (flags & SOAPY_SDR_HAS_TIME) return SOAPY_SDR_NOT_SUPPORTED;
        return checked(rust->setActive, present(stream), false, nullptr);
    }

    int readStream(Stream *stream, void *const *buffers, size_t length, int &flags, long long &timeNs,
                   long timeoutUs) override {
        Call call{0, timeNs, timeoutUs};
        const int code = length == 0 ? 0 : checked(rust->read, present(stream), present(buffers), length, &call);
        flags = call.flags;
        timeNs = call.timeNs;
        return code;
    }
    int writeStream(Stream *stream, const void *const *buffers, size_t length, int &flags, long long timeNs,
                    long timeoutUs) override {
        Call call{flags, timeNs, timeoutUs};
        // An empty write may come without buffers.
        return checked(rust->write, present(stream), length == 0 ? buffers : present(buffers), length, &call);
    }
    int readStreamStatus(Stream *stream, size_t &channelMask, int &flags, long long &timeNs, long timeoutUs) override {
        Call call{0, 0, timeoutUs};
        const int code = checked(rust->status, radio, present(stream), &call);
        channelMask = 1;
        flags = call.flags;
        timeNs = call.timeNs;
        return code;
    }

private:
    void set(int way, size_t channel, Number what, double value) {
        checked(rust->number, radio, way, channel, what, true, &value);
    }
    double get(int way, size_t channel, Number what) const {
        double value = 0;
        checked(rust->number, radio, way, channel, what, false, &value);
        return value;
    }
    void tell(Text what, const string &key, const string &value, int way = RX, size_t channel = 0) {
        checked(rust->text, radio, way, channel, what, key.c_str(), value.c_str());
    }
    string ask(Text what, const string &key, int way = RX, size_t channel = 0) const {
        Reply reply = "";
        const int code = rust->text(radio, way, channel, what, key.c_str(), nullptr, reply);
        if (code == THROW) throw std::runtime_error(reply);
        return reply;
    }
    Names list(const string &key) const {
        std::istringstream words(ask(ABOUT, key));
        return {std::istream_iterator<string>(words), {}};
    }

    void *radio = nullptr;
};

// It answers only to its name, or a program that opens any radio could get this one. The result
// keeps all arguments, because SoapySDR gives equal results the same device.
SoapySDR::KwargsList find(const Kwargs &args) {
    if (args.count("driver") == 0) return {};
    Kwargs found = args;
    found.emplace("label", "nrping file radio");
    return {found};
}

SoapySDR::Device *make(const Kwargs &args) {
    if (args.count("driver") == 0) throw std::runtime_error("no radio was found: name one with driver=");
    return new FileRadio(args);
}

} // namespace

extern "C" void nrping_register_file_driver(const Calls *calls) noexcept {
    // nrping has the driver built in and may load the module too. SoapySDR would log that as an error.
    if (SoapySDR::Registry::listFindFunctions().count(DRIVER) != 0) return;
    rust = calls;
    static const SoapySDR::Registry registration(DRIVER, &find, &make, SOAPY_SDR_ABI_VERSION);
}
