#include "mpool/tier/codec.h"

#include <stdlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "mpool/catalog/format.h"
#include "os/error.h"

enum { LEVEL = 1 };

struct codec {
	ZSTD_CCtx *compressor;
	ZSTD_DCtx *expander;
	char *buffer, *segment;
	size_t buffer_size;
};

static struct codec *codec_of(struct session *session)
{
	if (session->codec == NULL)
		session->codec = calloc(1, sizeof *session->codec);
	return session->codec;
}

int codec_buffer(struct session *session, size_t size, char **buffer)
{
	struct codec *codec = codec_of(session);

	if (codec != NULL && codec->buffer_size < size) {
		char *old = codec->buffer;

		codec->buffer = malloc(size);
		codec->buffer_size = codec->buffer != NULL ? size : 0;
		free(old);
	}
	*buffer = codec != NULL ? codec->buffer : NULL;
	return *buffer != NULL ? 0 : OUT_OF_MEMORY();
}

int codec_segment_buffer(struct session *session, char **buffer)
{
	struct codec *codec = codec_of(session);

	if (codec != NULL && codec->segment == NULL)
		codec->segment = malloc(SEGMENT_SIZE);
	*buffer = codec != NULL ? codec->segment : NULL;
	return *buffer != NULL ? 0 : OUT_OF_MEMORY();
}

int codec_compress(struct session *session, const void *bytes, uint32_t length, const void **packed,
                   uint32_t *size)
{
	if (length == 0) {
		*packed = ""; /* an extent of no bytes would be taken for none */
		*size = 1;
		return 0;
	}
	size_t room = ZSTD_compressBound(length);
	char *buffer;
	int error = codec_buffer(session, room, &buffer);

	if (error != 0)
		return error;
	struct codec *codec = session->codec;

	if (codec->compressor == NULL)
		codec->compressor = ZSTD_createCCtx();
	if (codec->compressor == NULL)
		return OUT_OF_MEMORY();
	size_t result = ZSTD_compressCCtx(codec->compressor, buffer, room, bytes, length, LEVEL);

	if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation)
		return OUT_OF_MEMORY();
	bool is_smaller = !ZSTD_isError(result) && result < length;

	*packed = is_smaller ? buffer : bytes;
	*size = is_smaller ? (uint32_t)result : length;
	return 0;
}

int codec_expand(struct session *session, const void *packed, uint32_t size, void *bytes,
                 uint32_t length)
{
	struct codec *codec = codec_of(session);

	if (codec != NULL && codec->expander == NULL)
		codec->expander = ZSTD_createDCtx();
	if (codec == NULL || codec->expander == NULL)
		return OUT_OF_MEMORY();
	return ZSTD_decompressDCtx(codec->expander, bytes, length, packed, size) == length
	               ? 0
	               : WP_DAMAGED;
}

void codec_free(struct session *session)
{
	struct codec *codec = session->codec;

	if (codec == NULL)
		return;
	session->codec = NULL;
	ZSTD_freeCCtx(codec->compressor);
	ZSTD_freeDCtx(codec->expander);
	free(codec->buffer);
	free(codec->segment);
	free(codec);
}
