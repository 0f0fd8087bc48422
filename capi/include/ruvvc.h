/* ruvvc: an H.266/VVC encoder and decoder. Link with -lruvvc.
 *
 * Every object is opaque and every option is set by name, so a later version only adds functions, names and codes.
 * One thread at a time may use an object. Different objects are independent: a picture or a packet stays valid after
 * its decoder or encoder is freed. No function keeps a pointer that it is given.
 *
 * A null object is RUVVC_ERROR_ARGUMENT to a function that returns a status. A `_free` function ignores it, and any
 * other gives null or `otherwise`. */
#ifndef RUVVC_H
#define RUVVC_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* One of the codes below. Any negative one is an error, which ruvvc_last_error() explains. */
typedef int ruvvc_status;
enum {
    RUVVC_OK = 0,
    /* There is nothing to receive: send more or, after a flush, the stream is complete. */
    RUVVC_NONE = 1,
    /* A wrong argument, option or order of calls. The object is as it was. */
    RUVVC_ERROR_ARGUMENT = -1,
    /* The stream cannot be decoded further. What is sent after the next flush is a new one. */
    RUVVC_ERROR_STREAM = -2,
    /* A fault in ruvvc. The object can only be freed. */
    RUVVC_ERROR_INTERNAL = -3,
    /* There is no memory for threads or for the next picture. An encoder is as it was; a decoder is as after
     * RUVVC_ERROR_STREAM. Only these large needs are checked: another allocation that fails aborts the process. */
    RUVVC_ERROR_MEMORY = -4
};

/* Chroma formats, numbered as in H.266. A subsampled plane's size is rounded up. */
enum { RUVVC_CHROMA_400 = 0, RUVVC_CHROMA_420 = 1, RUVVC_CHROMA_422 = 2, RUVVC_CHROMA_444 = 3 };

/* The library's version, such as "0.1.0". */
const char *ruvvc_version(void);

/* One line on the calling thread's latest error, valid until its next one. Never null. */
const char *ruvvc_last_error(void);

/* ---- Options ---- */

typedef struct ruvvc_options ruvvc_options;

ruvvc_options *ruvvc_options_new(void);
/* Adds an option of `ruvvc encode` or `ruvvc decode`, named without its dashes: ("preset", "fast"), or ("lossless", NULL)
 * for one that takes no value. Names and values are checked when an encoder or a decoder is made. */
ruvvc_status ruvvc_options_set(ruvvc_options *options, const char *name, const char *value);
void ruvvc_options_free(ruvvc_options *options);

/* ---- Decoding ---- */

typedef struct ruvvc_decoder ruvvc_decoder;
typedef struct ruvvc_picture ruvvc_picture;

/* `options` may be null. On an error, *decoder is set to null. */
ruvvc_status ruvvc_decoder_new(const ruvvc_options *options, ruvvc_decoder **decoder);
/* Copies bytes of an Annex B stream, cut anywhere. */
ruvvc_status ruvvc_decoder_send(ruvvc_decoder *decoder, const uint8_t *bytes, size_t size);
/* Ends the stream. Bytes that are sent afterwards are a new one, which is how to seek. */
ruvvc_status ruvvc_decoder_flush(ruvvc_decoder *decoder);
/* Gives the next picture in output order, to be freed by the caller. Unless the status is RUVVC_OK, it is null. */
ruvvc_status ruvvc_decoder_receive(ruvvc_decoder *decoder, ruvvc_picture **picture);
/* Gives the next report of damage that was concealed, or RUVVC_NONE. It is valid until the next call with the decoder. */
ruvvc_status ruvvc_decoder_next_damage(ruvvc_decoder *decoder, const char **report);
void ruvvc_decoder_free(ruvvc_decoder *decoder);

/* What ruvvc_picture_get() tells. */
enum {
    RUVVC_PICTURE_WIDTH = 0,
    RUVVC_PICTURE_HEIGHT = 1,
    RUVVC_PICTURE_CHROMA = 2,
    RUVVC_PICTURE_BIT_DEPTH = 3,
    RUVVC_PICTURE_POC = 4,
    RUVVC_PICTURE_LAYER = 5,
    /* 0 a frame, 1 and 2 a frame whose top or bottom field is first, 3 and 4 a top or bottom field. */
    RUVVC_PICTURE_SCAN = 6,
    /* A stream may leave out those that follow. These two are the frame rate. */
    RUVVC_PICTURE_RATE_NUMERATOR = 7,
    RUVVC_PICTURE_RATE_DENOMINATOR = 8,
    /* The sample aspect ratio (SAR). */
    RUVVC_PICTURE_SAMPLE_WIDTH = 9,
    RUVVC_PICTURE_SAMPLE_HEIGHT = 10,
    RUVVC_PICTURE_FULL_RANGE = 11,
    /* These four are numbered as in ITU-T H.273. */
    RUVVC_PICTURE_PRIMARIES = 12,
    RUVVC_PICTURE_TRANSFER = 13,
    RUVVC_PICTURE_MATRIX = 14,
    RUVVC_PICTURE_CHROMA_POSITION = 15,
    /* The content light levels, MaxCLL and MaxFALL, in cd/m2. */
    RUVVC_PICTURE_MAX_CLL = 16,
    RUVVC_PICTURE_MAX_FALL = 17,
    /* Ten values from here, in the order and the units of --master-display: x and y of green, blue, red and white,
     * then the greatest and the least luminance. */
    RUVVC_PICTURE_MASTER_DISPLAY = 18
};

/* A property of the picture, or `otherwise` if the stream or this version of the library does not have it. */
int64_t ruvvc_picture_get(const ruvvc_picture *picture, int property, int64_t otherwise);
/* The samples of plane 0 (Y), 1 (Cb) or 2 (Cr), which have 16 bits at any depth; null for a plane that the format
 * lacks. Rows are *stride bytes apart. Any of the three results may be left out with null. */
const uint16_t *ruvvc_picture_plane(const ruvvc_picture *picture, int plane, size_t *width, size_t *height,
                                    size_t *stride);
void ruvvc_picture_free(ruvvc_picture *picture);

/* ---- Encoding ---- */

typedef struct ruvvc_encoder ruvvc_encoder;
typedef struct ruvvc_packet ruvvc_packet;

/* For frames of this format. `options` may be null. On an error, *encoder is set to null. */
ruvvc_status ruvvc_encoder_new(size_t width, size_t height, int chroma, int bit_depth, const ruvvc_options *options,
                               ruvvc_encoder **encoder);
/* Copies the next frame in display order. A sample is a uint8_t or a uint16_t, as `sample_size` says with 1 or 2. Rows
 * are strides[plane] bytes apart. For 4:0:0, only the first plane and stride are read. It waits while the encoder is full. */
ruvvc_status ruvvc_encoder_send(ruvvc_encoder *encoder, const void *const planes[], const size_t strides[],
                                size_t sample_size);
/* Ends the stream. */
ruvvc_status ruvvc_encoder_flush(ruvvc_encoder *encoder);
/* Gives the next packet in coding order, to be freed by the caller. Unless the status is RUVVC_OK, it is null. It waits
 * only after a flush. The packets, joined, are an Annex B stream. */
ruvvc_status ruvvc_encoder_receive(ruvvc_encoder *encoder, ruvvc_packet **packet);
/* Gives the next warning, such as of an option that has no effect, or RUVVC_NONE. It is valid until the next call with
 * the encoder. Some come only with later frames, so ask again after the last packet. */
ruvvc_status ruvvc_encoder_next_warning(ruvvc_encoder *encoder, const char **warning);
void ruvvc_encoder_free(ruvvc_encoder *encoder);

/* What ruvvc_packet_get() tells. */
enum {
    /* Which frame it is, counted from 0 in the order of sending. */
    RUVVC_PACKET_DISPLAY_INDEX = 0,
    /* 1 for a keyframe, where decoding can start: an IDR, CRA or GDR picture. */
    RUVVC_PACKET_IS_KEY = 1,
    RUVVC_PACKET_QP = 2
};

/* A property of the packet, or `otherwise` if this version of the library does not have it. */
int64_t ruvvc_packet_get(const ruvvc_packet *packet, int property, int64_t otherwise);
/* The picture's NAL units, with their start codes. */
const uint8_t *ruvvc_packet_data(const ruvvc_packet *packet, size_t *size);
void ruvvc_packet_free(ruvvc_packet *packet);

#ifdef __cplusplus
}
#endif

#endif
