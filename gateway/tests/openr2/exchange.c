/* An R2 exchange made of openr2, at the far end of a CESoPSN trunk with CAS.
 *
 *     exchange OWN-PORT GATEWAY-PORT VARIANT CALLED CALLING PLAN...
 *
 * Each PLAN is one call on the next timeslot; their number must be even. A plan holds "place" or
 * "take", and may hold "hang-up", "busy", "unallocated" or "double-answer". What openr2 reports
 * is printed as "TIMESLOT what".
 *
 * Debian's openr2 knows only the DAHDI device, so the linker's --wrap turns its system calls into
 * the functions below. Its clock is the gateway's packets, each of which is answered by one.
 */
#include <arpa/inet.h>
#include <openr2.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

enum { MAX_CHANNELS = 30, FIRST_FD = 1000, MULTIFRAME = 16, SILENCE = 0xd5, IDLE = 0x9 };

/* openr2 takes a read of under 133 samples for the end of a tone. */
enum { BLOCK = 160 };

/* The low bytes of DAHDI's ioctl numbers, and the values that they pass. */
enum { FLUSH = 3, GET_PARAMS = 5, GET_EVENT = 8, IOMUX = 9, CHANNO = 34, BITS = 43 };
enum { READABLE = 1, WRITABLE = 2, HAS_EVENT = 8, BITS_CHANGED = 13, CAS = 0x8000 };

struct channel {
    openr2_chan_t *r2;
    int timeslot;
    const char *plan;
    unsigned char heard[BLOCK], spoken[BLOCK];
    bool is_readable, is_writable, bits_changed, is_answered;
    int bits_heard, bits_sent;
    char tones[64], calling[32];
    int tone, ramp, blocks_since_speech;
    unsigned char last_sample, next_sample;
};

static struct channel channels[MAX_CHANNELS];
static long clock_us;

static struct channel *by_fd(int fd) { return &channels[fd - FIRST_FD]; }

static struct channel *of(openr2_chan_t *r2) { return by_fd(openr2_chan_get_fd(r2)); }

static bool plans(struct channel *channel, const char *word) { return strstr(channel->plan, word); }

static void append(char *text, size_t size, char character) {
    size_t length = strlen(text);
    if (length + 1 < size) text[length] = character;
}

static void say(struct channel *channel, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    printf("%d ", channel->timeslot);
    vprintf(format, arguments);
    va_end(arguments);
    puts("");
    fflush(stdout);
}

int __wrap_gettimeofday(struct timeval *time, void *zone) {
    *time = (struct timeval){1000000 + clock_us / 1000000, clock_us % 1000000};
    return 0;
}

int __wrap_ioctl(int fd, unsigned long request, int *value) {
    struct channel *channel = by_fd(fd);
    bool is_get = request >> 31 & 1;
    switch (request & 0xff) {
    case CHANNO: *value = channel->timeslot; break;
    case GET_PARAMS: value[3] = CAS; break;
    case FLUSH: memset(channel->spoken, SILENCE, BLOCK); break;
    case BITS:
        if (is_get) *value = channel->bits_heard;
        else channel->bits_sent = *value;
        break;
    case GET_EVENT:
        *value = channel->bits_changed ? BITS_CHANGED : 0;
        channel->bits_changed = false;
        break;
    case IOMUX:
        *value &= channel->is_readable * READABLE | channel->is_writable * WRITABLE |
                  channel->bits_changed * HAS_EVENT;
        break;
    }
    return 0;
}

ssize_t __wrap_read(int fd, void *samples, size_t count) {
    by_fd(fd)->is_readable = false;
    memcpy(samples, by_fd(fd)->heard, BLOCK);
    return BLOCK;
}

ssize_t __wrap_write(int fd, const void *samples, size_t count) {
    by_fd(fd)->is_writable = false;
    memcpy(by_fd(fd)->spoken, samples, count < BLOCK ? count : BLOCK);
    return count;
}

static void on_calling_digit(openr2_chan_t *r2, char digit) {
    append(of(r2)->calling, sizeof of(r2)->calling, digit);
}

/* In Mexico openr2 offers no calling number, so the digits are printed as they were heard. */
static void on_offered(openr2_chan_t *r2, const char *calling, const char *called,
                       openr2_calling_party_category_t category) {
    struct channel *channel = of(r2);
    say(channel, "offered %s from %s, %s", called, calling ? calling : channel->calling,
        openr2_proto_get_category_string(category));
    if (plans(channel, "busy")) openr2_chan_disconnect_call(r2, OR2_CAUSE_BUSY_NUMBER);
    else if (plans(channel, "unallocated")) openr2_chan_disconnect_call(r2, OR2_CAUSE_UNALLOCATED_NUMBER);
    else openr2_chan_accept_call(r2, OR2_CALL_WITH_CHARGE);
}

static void on_answered(openr2_chan_t *r2) {
    of(r2)->is_answered = true;
    say(of(r2), "answered");
}

static void on_accepted(openr2_chan_t *r2, openr2_call_mode_t mode) {
    /* openr2 tells the mode only to the calling side. */
    if (mode == OR2_CALL_WITH_CHARGE || plans(of(r2), "take")) say(of(r2), "accepted with charge");
    if (plans(of(r2), "take")) {
        openr2_chan_answer_call(r2);
        on_answered(r2);
    }
}

/* The other party's speech is bytes that count up; a block of them must come unchanged. */
static void on_read(openr2_chan_t *r2, const unsigned char *samples, int count) {
    struct channel *channel = of(r2);
    for (int at = 0; at < count && channel->ramp < BLOCK; at++) {
        bool follows = samples[at] == (unsigned char)(channel->last_sample + 1);
        channel->ramp = follows ? channel->ramp + 1 : 0;
        channel->last_sample = samples[at];
        if (channel->ramp == BLOCK) say(channel, "speech");
    }
}

static void hang_up(struct channel *channel) {
    channel->is_answered = false;
    openr2_chan_disconnect_call(channel->r2, OR2_CAUSE_NORMAL_CLEARING);
}

static void on_disconnect(openr2_chan_t *r2, openr2_call_disconnect_cause_t cause) {
    say(of(r2), "disconnected, %s", openr2_proto_get_disconnect_string(cause));
    hang_up(of(r2));
}

static void on_end(openr2_chan_t *r2) { say(of(r2), "end, heard %s", of(r2)->tones); }

static void on_pulse(openr2_chan_t *r2) { say(of(r2), "metering pulse"); }

static void on_error(openr2_chan_t *r2, openr2_protocol_error_t error) {
    say(of(r2), "error, %s", openr2_proto_get_error(error));
}

/* Keeps openr2's log apart from the reports. */
static void on_log(openr2_chan_t *r2, openr2_log_level_t level, const char *format, va_list values) {
    if (level & (OR2_LOG_ERROR | OR2_LOG_WARNING)) vfprintf(stderr, format, values);
}

static void open_channel(int index, char **settings, const char *plan) {
    static openr2_event_interface_t events = {
        .on_ani_digit_received = on_calling_digit, .on_call_offered = on_offered,
        .on_call_accepted = on_accepted, .on_call_answered = on_answered,
        .on_call_read = on_read, .on_call_disconnect = on_disconnect, .on_call_end = on_end,
        .on_billing_pulse_received = on_pulse, .on_protocol_error = on_error,
    };
    const char *variant = settings[0], *called = settings[1], *calling = settings[2];
    struct channel *channel = &channels[index];
    *channel = (struct channel){.timeslot = index + 1, .plan = plan, .bits_heard = IDLE};
    memset(channel->spoken, SILENCE, BLOCK);
    openr2_context_t *context = openr2_context_new(
        NULL, &events, NULL, openr2_proto_get_variant(variant), 20, strlen(called));
    openr2_context_set_double_answer(context, plans(channel, "double-answer"));
    channel->r2 = openr2_chan_new_from_fd(context, FIRST_FD + index, NULL, NULL);
    openr2_chan_set_logging_func(channel->r2, on_log);
    openr2_chan_set_idle(channel->r2);
    openr2_chan_handle_cas(channel->r2);
    if (plans(channel, "place"))
        openr2_chan_make_call(channel->r2, calling, called,
                              OR2_CALLING_PARTY_CATEGORY_NATIONAL_PRIORITY_SUBSCRIBER);
}

/* Gives openr2 the block that was heard, and takes the next one to send. */
static void run_block(struct channel *channel) {
    memset(channel->spoken, SILENCE, BLOCK);
    channel->is_readable = channel->is_writable = true;
    openr2_chan_process_event(channel->r2);
    int tone = openr2_chan_get_rx_mf_signal(channel->r2);
    if (tone > 0 && tone != channel->tone) append(channel->tones, sizeof channel->tones, tone);
    channel->tone = tone;
    if (!channel->is_answered) return;
    unsigned char speech[BLOCK];
    for (int at = 0; at < BLOCK; at++) speech[at] = channel->next_sample--;
    openr2_chan_write(channel->r2, speech, BLOCK);
    if (channel->ramp == BLOCK && ++channel->blocks_since_speech == 50 && plans(channel, "hang-up"))
        hang_up(channel);
}

/* Turns the gateway's packet into ours, in place, which keeps its control word and number. */
static void exchange(unsigned char *payload, int count, int at) {
    unsigned char *nibbles = payload + MULTIFRAME * count;
    for (int index = 0; index < count; index++) {
        struct channel *channel = &channels[index];
        for (int frame = 0; frame < MULTIFRAME; frame++) {
            channel->heard[at + frame] = payload[frame * count + index];
            payload[frame * count + index] = channel->spoken[at + frame];
        }
        int shift = index % 2 ? 0 : 4, bits = nibbles[index / 2] >> shift & 0xf;
        channel->bits_changed |= bits != channel->bits_heard;
        channel->bits_heard = bits;
        nibbles[index / 2] ^= (bits ^ channel->bits_sent) << shift;
        if (at + MULTIFRAME == BLOCK) run_block(channel);
    }
}

static struct sockaddr_in loopback(const char *port) {
    return (struct sockaddr_in){AF_INET, htons(atoi(port)), {htonl(INADDR_LOOPBACK)}};
}

int main(int argc, char **argv) {
    /* A test that has died leaves nothing behind. */
    alarm(60);
    int count = argc - 6, wire = socket(AF_INET, SOCK_DGRAM, 0), buffer = 1 << 20;
    struct sockaddr_in own = loopback(argv[1]), gateway = loopback(argv[2]);
    setsockopt(wire, SOL_SOCKET, SO_RCVBUF, &buffer, sizeof buffer);
    if (bind(wire, (struct sockaddr *)&own, sizeof own)) return perror("bind"), 1;
    for (int index = 0; index < count; index++) open_channel(index, argv + 3, argv[6 + index]);
    puts("ready");
    fflush(stdout);
    for (int at = 0;; at = (at + MULTIFRAME) % BLOCK, clock_us += 125 * MULTIFRAME) {
        unsigned char packet[1500];
        ssize_t size = recv(wire, packet, sizeof packet, 0);
        if (size != 4 + MULTIFRAME * count + count / 2) return fprintf(stderr, "%zd bytes\n", size), 1;
        exchange(packet + 4, count, at);
        sendto(wire, packet, size, 0, (struct sockaddr *)&gateway, sizeof gateway);
    }
}
