/* A thread's zstd contexts and buffers, made when first needed and kept until its session ends. */
#ifndef MPOOL_TIER_CODEC_H
#define MPOOL_TIER_CODEC_H

#include "mpool/handles.h"

/* `packed` is the thread's buffer, or `bytes` itself if compressing does not make it smaller. */
int codec_compress(struct session *session, const void *bytes, uint32_t length, const void **packed,
                   uint32_t *size);

/* WP_DAMAGED, without a message, unless it gives exactly `length` bytes. */
int codec_expand(struct session *session, const void *packed, uint32_t size, void *bytes,
                 uint32_t length);

/* The one that codec_compress() uses, and another of SEGMENT_SIZE. */
int codec_buffer(struct session *session, size_t size, char **buffer);
int codec_segment_buffer(struct session *session, char **buffer);

void codec_free(struct session *session);

#endif
