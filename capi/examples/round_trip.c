/* Encodes a few generated frames in memory, decodes the packets as they come, and compares the pictures. */
#include <ruvvc.h>
#include <stdio.h>
#include <stdlib.h>

enum { WIDTH = 64, HEIGHT = 48, FRAMES = 5 };

static ruvvc_status check(ruvvc_status status) {
    if (status < 0) {
        fprintf(stderr, "%s\n", ruvvc_last_error());
        exit(1);
    }
    return status;
}

static uint8_t sample(int frame, int plane, size_t x, size_t y) {
    return (uint8_t)(16 + 2 * x + y + 3 * (size_t)frame + 20 * (size_t)plane);
}

static void send_frame(ruvvc_encoder *encoder, int frame) {
    static uint8_t samples[3][HEIGHT][WIDTH];
    for (int plane = 0; plane < 3; plane++)
        for (size_t y = 0; y < HEIGHT; y++)
            for (size_t x = 0; x < WIDTH; x++) samples[plane][y][x] = sample(frame, plane, x, y);
    const void *planes[3] = {samples[0], samples[1], samples[2]};
    const size_t strides[3] = {WIDTH, WIDTH, WIDTH};
    check(ruvvc_encoder_send(encoder, planes, strides, sizeof(uint8_t)));
}

static void pass_packets(ruvvc_encoder *encoder, ruvvc_decoder *decoder) {
    ruvvc_packet *packet;
    while (check(ruvvc_encoder_receive(encoder, &packet)) == RUVVC_OK) {
        size_t size;
        const uint8_t *bytes = ruvvc_packet_data(packet, &size);
        check(ruvvc_decoder_send(decoder, bytes, size));
        ruvvc_packet_free(packet);
    }
}

static int count_differences(const ruvvc_picture *picture, int frame) {
    int count = 0;
    for (int plane = 0; plane < 3; plane++) {
        size_t width, height, stride;
        const uint16_t *row = ruvvc_picture_plane(picture, plane, &width, &height, &stride);
        for (size_t y = 0; y < height; y++, row += stride / sizeof *row)
            for (size_t x = 0; x < width; x++) count += row[x] != sample(frame, plane, x, y);
    }
    return count;
}

int main(void) {
    ruvvc_options *options = ruvvc_options_new();
    check(ruvvc_options_set(options, "preset", "ultrafast"));
    check(ruvvc_options_set(options, "lossless", NULL));
    ruvvc_encoder *encoder;
    ruvvc_decoder *decoder;
    check(ruvvc_encoder_new(WIDTH, HEIGHT, RUVVC_CHROMA_420, 8, options, &encoder));
    check(ruvvc_decoder_new(NULL, &decoder));
    ruvvc_options_free(options);

    for (int frame = 0; frame < FRAMES; frame++) {
        send_frame(encoder, frame);
        pass_packets(encoder, decoder);
    }
    check(ruvvc_encoder_flush(encoder));
    pass_packets(encoder, decoder);
    check(ruvvc_decoder_flush(decoder));

    int frames = 0, differences = 0;
    ruvvc_picture *picture;
    while (check(ruvvc_decoder_receive(decoder, &picture)) == RUVVC_OK) {
        differences += count_differences(picture, frames++);
        ruvvc_picture_free(picture);
    }
    ruvvc_encoder_free(encoder);
    ruvvc_decoder_free(decoder);
    printf("ruvvc %s: %d frames, %d samples differ\n", ruvvc_version(), frames, differences);
    return frames == FRAMES && differences == 0 ? 0 : 1;
}
