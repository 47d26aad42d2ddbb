/* Byte strings, and little-endian numbers at any alignment. */
#ifndef EXT_BYTES_H
#define EXT_BYTES_H

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct slice {
	const unsigned char *bytes;
	size_t length;
};

/* The user's bytes may be NULL if there are none. */
static inline struct slice slice_of(const void *bytes, size_t length)
{
	return (struct slice){bytes != NULL ? bytes : "", length};
}

/* Hands it to a user, who may want neither. */
static inline void slice_lend(struct slice slice, const void **bytes, size_t *length)
{
	if (bytes != NULL)
		*bytes = slice.bytes;
	if (length != NULL)
		*length = slice.length;
}

static inline size_t least_of(size_t one, size_t other)
{
	return one < other ? one : other;
}

static inline int slice_compare(struct slice one, struct slice other)
{
	int order = memcmp(one.bytes, other.bytes, least_of(one.length, other.length));

	return order != 0 ? order : (one.length > other.length) - (one.length < other.length);
}

static inline size_t common_prefix(struct slice one, struct slice other)
{
	size_t length = 0;

	while (length < one.length && length < other.length &&
	       one.bytes[length] == other.bytes[length])
		length++;
	return length;
}

/* Volatile, so that a number in a page that is changing is loaded once, and checked as it is used.
 */
typedef volatile uint16_t __attribute__((aligned(1), may_alias)) stored16;
typedef volatile uint32_t __attribute__((aligned(1), may_alias)) stored32;
typedef volatile uint64_t __attribute__((aligned(1), may_alias)) stored64;

static inline unsigned load8(const unsigned char *at)
{
	return *(const volatile unsigned char *)at;
}

static inline size_t load16(const unsigned char *at)
{
	return le16toh(*(const stored16 *)at);
}

static inline uint32_t load32(const unsigned char *at)
{
	return le32toh(*(const stored32 *)at);
}

static inline uint64_t load64(const unsigned char *at)
{
	return le64toh(*(const stored64 *)at);
}

static inline void store16(unsigned char *at, size_t value)
{
	*(stored16 *)at = htole16((uint16_t)value);
}

static inline void store32(unsigned char *at, uint64_t value)
{
	*(stored32 *)at = htole32((uint32_t)value);
}

static inline void store64(unsigned char *at, uint64_t value)
{
	*(stored64 *)at = htole64(value);
}

/* Part of the stored formats: the low half of XXH3's 64 bits. */
uint32_t checksum_of(const void *bytes, size_t length, uint64_t seed);

#endif
