// A SoapySDR driver for the tests. It plays a file of interleaved CF32 in a loop, and logs what it is told.
// Arguments: driver=playback,file=PATH,log=PATH,channels=N[,overflow_every=READS][,reads=N]
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <complex>
#include <fstream>
#include <thread>

class Playback : public SoapySDR::Device {
public:
    explicit Playback(SoapySDR::Kwargs args) : log(args["log"], std::ios::app) {
        channels = std::stoul(args["channels"]);
        overflow_every = args.count("overflow_every") ? std::stol(args["overflow_every"]) : -1;
        reads_left = args.count("reads") ? std::stol(args["reads"]) : -1;
        std::ifstream file(args["file"], std::ios::binary);
        for (std::complex<float> value; file.read(reinterpret_cast<char *>(&value), sizeof value);) samples.push_back(value);
        log.precision(12);
    }
    ~Playback() override { log << "closed" << std::endl; }

    size_t getNumChannels(int) const override { return channels; }
    void setSampleRate(int, size_t, double hertz) override { rate_hz = hertz; }
    double getSampleRate(int, size_t) const override { return rate_hz; }
    void setFrequency(int, size_t channel, double hertz, const SoapySDR::Kwargs &) override {
        centre_hz = std::min(hertz, 146.9e6);
        log << "frequency " << channel << " " << hertz << std::endl;
    }
    double getFrequency(int, size_t) const override { return centre_hz; }
    void setGainMode(int, size_t channel, bool is_automatic) override { log << "automatic " << channel << " " << is_automatic << std::endl; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 40}; }
    void setGain(int, size_t channel, double decibels) override { log << "gain " << channel << " " << decibels << std::endl; }

    SoapySDR::Stream *setupStream(int, const std::string &format, const std::vector<size_t> &chosen, const SoapySDR::Kwargs &) override {
        if (format != "CF32" || chosen.size() > channels) throw std::runtime_error("no such stream");
        streamed = chosen;
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }
    int activateStream(SoapySDR::Stream *, int, long long, size_t) override { return 0; }
    int deactivateStream(SoapySDR::Stream *, int, long long) override { return 0; }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t wanted, int &, long long &, long) override {
        if (reads_left-- == 0) return SOAPY_SDR_STREAM_ERROR;
        if (++reads % 7 == 0) return SOAPY_SDR_TIMEOUT;
        if (overflow_every > 0 && reads % overflow_every == 0) {
            at += 1001;
            return SOAPY_SDR_OVERFLOW;
        }
        const size_t count = std::min<size_t>(wanted, 16001), length = samples.size() / channels;
        for (size_t place = 0; place < streamed.size(); place++)
            for (size_t number = 0; number < count; number++)
                static_cast<std::complex<float> *>(buffers[place])[number] = samples[(at + number) % length * channels + streamed[place]];
        at += count;
        std::this_thread::sleep_for(std::chrono::duration<double>(count / rate_hz / 4));
        return static_cast<int>(count);
    }

private:
    std::ofstream log;
    std::vector<std::complex<float>> samples;
    std::vector<size_t> streamed;
    size_t channels, at = 0;
    long overflow_every, reads_left, reads = 0;
    double rate_hz = 0, centre_hz = 0;
};

static SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    return args.count("file") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}
static SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Playback(args); }
static SoapySDR::Registry registered("playback", &find, &make, SOAPY_SDR_ABI_VERSION);
