/* Checks what the header promises, through every function. */
#include <ruvvc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef __linux__
#include <sys/resource.h>
#include <unistd.h>
#endif

#define EXPECT(condition) expect(condition, #condition, __LINE__)
#define FAILS(call, status, words) EXPECT((call) == (status) && strstr(ruvvc_last_error(), words))

enum { WIDTH = 34, HEIGHT = 18, STRIDE = 40, FRAMES = 3 };

static uint16_t samples[HEIGHT][STRIDE];
static const void *const planes[3] = {samples, samples, samples};
static const size_t strides[3] = {sizeof samples[0], sizeof samples[0], sizeof samples[0]};
static uint8_t stream[1 << 16];
static size_t stream_size;

static void expect(int holds, const char *text, int line) {
    if (!holds) {
        fprintf(stderr, "line %d: %s (last error: %s)\n", line, text, ruvvc_last_error());
        exit(1);
    }
}

/* From names and values in turn, which a null name ends. */
static ruvvc_options *options_of(const char *const *words) {
    ruvvc_options *options = ruvvc_options_new();
    for (; words[0]; words += 2) EXPECT(ruvvc_options_set(options, words[0], words[1]) == RUVVC_OK);
    return options;
}

static void wrong_settings_are_named(void) {
    const char *cases[][3] = {
        {"speed", "9", "no option \"speed\""}, {"qp", "64", "64"},           {"preset", "placebo", "ultrafast"},
        {"preset", NULL, "value is required"}, {"hash", "1", "unexpected value"}, {"output", "a.266", "no option"},
    };
    ruvvc_encoder *encoder;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        ruvvc_options *options = options_of((const char *[]){cases[i][0], cases[i][1], NULL});
        FAILS(ruvvc_encoder_new(8, 8, RUVVC_CHROMA_420, 8, options, &encoder), RUVVC_ERROR_ARGUMENT, cases[i][2]);
        EXPECT(encoder == NULL);
        ruvvc_options_free(options);
    }
    FAILS(ruvvc_encoder_new(8, 8, -1, 8, NULL, &encoder), RUVVC_ERROR_ARGUMENT, "chroma");
    FAILS(ruvvc_encoder_new(8, 8, RUVVC_CHROMA_420, 17, NULL, &encoder), RUVVC_ERROR_ARGUMENT, "17");
    FAILS(ruvvc_encoder_new(SIZE_MAX, SIZE_MAX, RUVVC_CHROMA_420, 8, NULL, &encoder), RUVVC_ERROR_ARGUMENT, "level");
}

static void null_objects_do_no_harm(void) {
    ruvvc_picture *picture;
    size_t size = 1;
    FAILS(ruvvc_options_set(NULL, "qp", "1"), RUVVC_ERROR_ARGUMENT, "null");
    FAILS(ruvvc_decoder_new(NULL, NULL), RUVVC_ERROR_ARGUMENT, "null");
    FAILS(ruvvc_decoder_receive(NULL, &picture), RUVVC_ERROR_ARGUMENT, "null");
    FAILS(ruvvc_encoder_flush(NULL), RUVVC_ERROR_ARGUMENT, "null");
    EXPECT(!picture && !ruvvc_packet_data(NULL, &size) && size == 0 && !ruvvc_picture_plane(NULL, 0, NULL, NULL, NULL));
    EXPECT(ruvvc_picture_get(NULL, RUVVC_PICTURE_WIDTH, -1) == -1 && ruvvc_packet_get(NULL, RUVVC_PACKET_QP, -1) == -1);
    ruvvc_options_free(NULL);
    ruvvc_decoder_free(NULL);
    ruvvc_encoder_free(NULL);
    ruvvc_picture_free(NULL);
    ruvvc_packet_free(NULL);
}

static void encode(void) {
    ruvvc_options *options = options_of((const char *[]){
        "preset", "ultrafast", "gop", "low-delay", "keyint", "2", "qp", "50", "qp", "10", "hash", NULL, "fps", "29.97",
        "sar", "4:3", "range", "full", "chromaloc", "topleft", "hdr", "pq", "max-cll", "1000,400",
        "master-display", "G(1,2)B(3,4)R(5,6)WP(7,8)L(100000,10)", NULL});
    ruvvc_encoder *encoder;
    ruvvc_packet *packet;
    EXPECT(ruvvc_encoder_new(WIDTH, HEIGHT, RUVVC_CHROMA_420, 10, options, &encoder) == RUVVC_OK);
    ruvvc_options_free(options);
    FAILS(ruvvc_encoder_send(encoder, planes, strides, 1), RUVVC_ERROR_ARGUMENT, "sample_size");
    FAILS(ruvvc_encoder_send(encoder, planes, (size_t[]){WIDTH, 0, 0}, 2), RUVVC_ERROR_ARGUMENT, "stride");
    FAILS(ruvvc_encoder_send(encoder, (const void *[]){samples, NULL, NULL}, strides, 2), RUVVC_ERROR_ARGUMENT, "null");
    samples[0][0] = 1024;
    FAILS(ruvvc_encoder_send(encoder, planes, strides, 2), RUVVC_ERROR_ARGUMENT, "1024");
    for (int y = 0; y < HEIGHT; y++)
        for (int x = 0; x < STRIDE; x++) samples[y][x] = (uint16_t)(x < WIDTH ? 100 + 16 * x + 8 * y : 65535);
    for (int frame = 0; frame < FRAMES; frame++) EXPECT(ruvvc_encoder_send(encoder, planes, strides, 2) == RUVVC_OK);
    EXPECT(ruvvc_encoder_flush(encoder) == RUVVC_OK);
    FAILS(ruvvc_encoder_send(encoder, planes, strides, 2), RUVVC_ERROR_ARGUMENT, "after the end");
    for (int frame = 0; frame < FRAMES; frame++) {
        size_t size;
        EXPECT(ruvvc_encoder_receive(encoder, &packet) == RUVVC_OK);
        EXPECT(ruvvc_packet_get(packet, RUVVC_PACKET_DISPLAY_INDEX, -1) == frame);
        EXPECT(ruvvc_packet_get(packet, RUVVC_PACKET_IS_KEY, -1) == (frame != 1));
        EXPECT(ruvvc_packet_get(packet, RUVVC_PACKET_QP, 99) < 20 && ruvvc_packet_get(packet, 1000, -7) == -7);
        const uint8_t *bytes = ruvvc_packet_data(packet, &size);
        EXPECT(size <= sizeof stream - stream_size);
        memcpy(stream + stream_size, bytes, size);
        stream_size += size;
        ruvvc_packet_free(packet);
    }
    EXPECT(ruvvc_encoder_receive(encoder, &packet) == RUVVC_NONE && packet == NULL);
    ruvvc_encoder_free(encoder);
}

static void check_picture(const ruvvc_picture *picture) {
    const int64_t expected[][2] = {
        {RUVVC_PICTURE_WIDTH, WIDTH},          {RUVVC_PICTURE_HEIGHT, HEIGHT},
        {RUVVC_PICTURE_CHROMA, 1},             {RUVVC_PICTURE_BIT_DEPTH, 10},
        {RUVVC_PICTURE_POC, 1},                {RUVVC_PICTURE_LAYER, 0},
        {RUVVC_PICTURE_SCAN, 0},               {RUVVC_PICTURE_FULL_RANGE, 1},
        {RUVVC_PICTURE_RATE_NUMERATOR, 30000}, {RUVVC_PICTURE_RATE_DENOMINATOR, 1001},
        {RUVVC_PICTURE_SAMPLE_WIDTH, 4},       {RUVVC_PICTURE_SAMPLE_HEIGHT, 3},
        {RUVVC_PICTURE_PRIMARIES, 9},          {RUVVC_PICTURE_TRANSFER, 16},
        {RUVVC_PICTURE_MATRIX, 9},             {RUVVC_PICTURE_CHROMA_POSITION, 2},
        {RUVVC_PICTURE_MAX_CLL, 1000},         {RUVVC_PICTURE_MAX_FALL, 400},
        {RUVVC_PICTURE_MASTER_DISPLAY, 1},     {RUVVC_PICTURE_MASTER_DISPLAY + 7, 8},
        {RUVVC_PICTURE_MASTER_DISPLAY + 9, 10}, {-1, -1}, {1000, -1},
    };
    for (size_t i = 0; i < sizeof expected / sizeof *expected; i++)
        EXPECT(ruvvc_picture_get(picture, (int)expected[i][0], -1) == expected[i][1]);
    size_t width, height, stride;
    const uint16_t *cr = ruvvc_picture_plane(picture, 2, &width, &height, &stride);
    EXPECT(width == WIDTH / 2 && height == HEIGHT / 2 && !ruvvc_picture_plane(picture, 3, NULL, NULL, NULL));
    EXPECT(abs(cr[stride / 2 * 5 + 9] - samples[5][9]) < 6);
}

static void decode(void) {
    ruvvc_options *options = options_of((const char *[]){"verify", NULL, "threads", "2", NULL});
    ruvvc_decoder *decoder;
    ruvvc_picture *pictures[FRAMES], *none;
    const char *report;
    EXPECT(ruvvc_decoder_new(options, &decoder) == RUVVC_OK);
    ruvvc_options_free(options);
    EXPECT(ruvvc_decoder_send(decoder, NULL, 0) == RUVVC_OK);
    FAILS(ruvvc_decoder_send(decoder, NULL, 1), RUVVC_ERROR_ARGUMENT, "null");
    EXPECT(ruvvc_decoder_send(decoder, (const uint8_t *)"words", 5) == RUVVC_OK && ruvvc_decoder_flush(decoder) == RUVVC_OK);
    FAILS(ruvvc_decoder_receive(decoder, &none), RUVVC_ERROR_STREAM, "not an H.266 stream");

    /* This byte is in the last picture's hash. */
    stream[stream_size - 4] ^= 0x80;
    for (size_t i = 0; i < stream_size; i++) EXPECT(ruvvc_decoder_send(decoder, stream + i, 1) == RUVVC_OK);
    EXPECT(ruvvc_decoder_flush(decoder) == RUVVC_OK);
    for (int frame = 0; frame < FRAMES; frame++) EXPECT(ruvvc_decoder_receive(decoder, &pictures[frame]) == RUVVC_OK);
    EXPECT(ruvvc_decoder_receive(decoder, &none) == RUVVC_NONE && none == NULL);
    EXPECT(ruvvc_decoder_next_damage(decoder, &report) == RUVVC_OK && strstr(report, "hash"));
    EXPECT(ruvvc_decoder_next_damage(decoder, &report) == RUVVC_NONE && report == NULL);
    ruvvc_decoder_free(decoder);
    check_picture(pictures[1]);
    for (int frame = 0; frame < FRAMES; frame++) ruvvc_picture_free(pictures[frame]);
}

/* Lossless noise is more than level 1 allows. */
static void warnings_are_given(void) {
    ruvvc_options *options = options_of((const char *[]){
        "preset", "ultrafast", "gop", "intra", "lossless", NULL, "level", "1", "fps", "250", NULL});
    ruvvc_encoder *encoder;
    ruvvc_packet *packet;
    const char *warning;
    int names_level = 0;
    EXPECT(ruvvc_encoder_new(WIDTH, HEIGHT, RUVVC_CHROMA_420, 10, options, &encoder) == RUVVC_OK);
    ruvvc_options_free(options);
    for (int y = 0; y < HEIGHT; y++)
        for (int x = 0; x < STRIDE; x++) samples[y][x] = (uint16_t)(rand() % 1024);
    for (int frame = 0; frame < 100; frame++) EXPECT(ruvvc_encoder_send(encoder, planes, strides, 2) == RUVVC_OK);
    EXPECT(ruvvc_encoder_flush(encoder) == RUVVC_OK);
    while (ruvvc_encoder_receive(encoder, &packet) == RUVVC_OK) ruvvc_packet_free(packet);
    while (ruvvc_encoder_next_warning(encoder, &warning) == RUVVC_OK) names_level |= strstr(warning, "level") != NULL;
    EXPECT(names_level && warning == NULL);
    ruvvc_encoder_free(encoder);
}

#ifdef __linux__
/* It limits the address space for good, so it comes last. */
static void a_lack_of_memory_is_a_status(void) {
    enum { LARGE_WIDTH = 4096, LARGE_HEIGHT = 2176 };
    ruvvc_options *encoding = options_of((const char *[]){"preset", "ultrafast", "threads", "1", NULL});
    ruvvc_options *decoding = options_of((const char *[]){"threads", "1", NULL});
    const void *const black[1] = {calloc(LARGE_WIDTH, LARGE_HEIGHT)};
    const size_t stride[1] = {LARGE_WIDTH};
    ruvvc_encoder *encoder, *idle, *refused;
    ruvvc_decoder *decoder;
    ruvvc_packet *packet;
    ruvvc_picture *picture;
    EXPECT(ruvvc_encoder_new(LARGE_WIDTH, LARGE_HEIGHT, RUVVC_CHROMA_400, 8, encoding, &encoder) == RUVVC_OK);
    EXPECT(ruvvc_encoder_new(LARGE_WIDTH, LARGE_HEIGHT, RUVVC_CHROMA_400, 8, encoding, &idle) == RUVVC_OK);
    EXPECT(ruvvc_encoder_send(encoder, black, stride, 1) == RUVVC_OK && ruvvc_encoder_flush(encoder) == RUVVC_OK);
    EXPECT(ruvvc_encoder_receive(encoder, &packet) == RUVVC_OK && ruvvc_decoder_new(decoding, &decoder) == RUVVC_OK);
    size_t size;
    const uint8_t *bytes = ruvvc_packet_data(packet, &size);
    EXPECT(ruvvc_decoder_send(decoder, bytes, size) == RUVVC_OK && ruvvc_decoder_flush(decoder) == RUVVC_OK);

    /* What the process has now, and 16 MiB for small allocations. */
    unsigned long pages;
    FILE *status = fopen("/proc/self/statm", "r");
    EXPECT(status && fscanf(status, "%lu", &pages) == 1);
    const rlim_t limit = pages * (rlim_t)sysconf(_SC_PAGESIZE) + (16 << 20);
    EXPECT(setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}) == 0);
    FAILS(ruvvc_encoder_new(7680, 4320, RUVVC_CHROMA_420, 8, encoding, &refused), RUVVC_ERROR_MEMORY, "memory");
    FAILS(ruvvc_encoder_send(idle, black, stride, 1), RUVVC_ERROR_MEMORY, "memory");
    FAILS(ruvvc_decoder_receive(decoder, &picture), RUVVC_ERROR_MEMORY, "memory");
}
#endif

int main(void) {
    EXPECT(strchr(ruvvc_version(), '.') && strcmp(ruvvc_last_error(), "") == 0);
    wrong_settings_are_named();
    null_objects_do_no_harm();
    encode();
    decode();
    warnings_are_given();
#ifdef __linux__
    a_lack_of_memory_is_a_status();
#endif
    puts("the C API keeps its contract");
    return 0;
}
