#include "test/fuzz/damage.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "test/fuzz/specimen.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { WORD = 8, LINE = 64, RUN_MAX = 4096 };

enum kind {
	SET_WORD,
	SET_LOW_HALF,
	SET_HIGH_HALF,
	SET_BYTE,
	SET_SMALL,
	FLIP_BIT,
	ADD,
	COPY_WORD,
	SET_ANY_WORD,
	FILL_RUN,
	TRUNCATE,
	DELETE,
	KINDS
};

/* As it stands in the input. Every value of every field means something. */
struct injury {
	uint8_t part, kind;
	uint8_t place[2]; /* little-endian, like the next */
	uint8_t value[WORD];
};

static uint64_t number(const uint8_t *bytes, size_t length)
{
	uint64_t value = 0;

	while (length-- > 0)
		value = value << 8 | bytes[length];
	return value;
}

static bool line_is_used(const struct part *part, size_t line)
{
	static const uint8_t zeros[LINE];

	return (line + 1) * LINE <= part->length &&
	       memcmp(part->bytes + line * LINE, zeros, LINE) != 0;
}

/*
 * Most of a region is zeros that nothing reads. So a place counts the words of only those cache
 * lines that hold something, or follow one that does.
 */
static size_t offset_of_place(const struct part *part, uint64_t place)
{
	size_t *lines = malloc((part->length / LINE + 1) * sizeof *lines), count = 0;

	REQUIRE(lines != NULL);
	lines[count++] = 0;
	for (size_t line = 1; line < part->length / LINE; line++)
		if (line_is_used(part, line) || line_is_used(part, line - 1))
			lines[count++] = line;
	size_t offset = lines[place / (LINE / WORD) % count] * LINE + place % (LINE / WORD) * WORD;

	free(lines);
	return offset;
}

static uint64_t word_at(const struct part *part, size_t offset)
{
	uint64_t word = 0;

	disk_read(part->path, offset, &word, sizeof word);
	return word;
}

static uint64_t changed_word(const struct part *part, enum kind kind, uint64_t word, uint64_t value)
{
	unsigned shift = (value >> 8) % WORD * 8;

	switch (kind) {
	case SET_LOW_HALF:
		return (word & ~(uint64_t)UINT32_MAX) | (uint32_t)value;
	case SET_HIGH_HALF:
		return value << 32 | (uint32_t)word;
	case SET_BYTE:
		return (word & ~((uint64_t)UINT8_MAX << shift)) | (value & UINT8_MAX) << shift;
	case SET_SMALL:
		return value % 16;
	case FLIP_BIT:
		return word ^ UINT64_C(1) << value % 64;
	case ADD:
		return word + (value & UINT8_MAX) - 128;
	case COPY_WORD:
		return word_at(part, offset_of_place(part, value));
	default:
		return value;
	}
}

/*
 * The heap holds paths, none of the specimen's with a slash, and the library writes to and deletes
 * what they name. Without a slash they cannot lead out of the home.
 */
static void store(const struct part *part, size_t offset, void *bytes, size_t length)
{
	for (char *slash; part_is(part, "heap") && (slash = memchr(bytes, '/', length)) != NULL;)
		*slash = '_';
	disk_write(part->path, offset, bytes, length);
}

static void injure(const struct part *part, const struct injury *injury)
{
	uint64_t place = number(injury->place, sizeof injury->place);
	uint64_t value = number(injury->value, sizeof injury->value);
	enum kind kind = injury->kind % KINDS;
	size_t offset = kind == SET_ANY_WORD ? place % (part->length / WORD + 1) * WORD
	                                     : offset_of_place(part, place);
	uint8_t run[RUN_MAX];

	if (!disk_exists(part->path))
		return;
	if (kind == DELETE) {
		MUST_SYS(unlink(part->path));
	} else if (kind == TRUNCATE) {
		MUST_SYS(truncate(part->path, (off_t)(value % (part->length + 1))));
	} else if (kind == FILL_RUN) {
		memset(run, injury->value[0], sizeof run);
		store(part, offset, run, (value >> 8) % sizeof run + 1);
	} else {
		uint64_t word = changed_word(part, kind, word_at(part, offset), value);

		store(part, offset, &word, sizeof word);
	}
}

struct damage damage_apply(const uint8_t *bytes, size_t length)
{
	struct damage damage = {0};
	struct injury injury;

	for (size_t at = 0; at + sizeof injury <= length; at += sizeof injury) {
		memcpy(&injury, bytes + at, sizeof injury);
		const struct part *part = specimen_part(injury.part % specimen_part_count());

		injure(part, &injury);
		if (part_is(part, "nodes") || part_is(part, "index") || part_is(part, "shelves"))
			damage.in_catalog++;
		else if (!part_is(part, "extents") && !part_is(part, "spill"))
			damage.elsewhere++;
	}
	return damage;
}
