/* Any bytes as a pager's message: whole, and in two pieces, to the same effect. */
#include <stdlib.h>
#include <string.h>

#include "test/fuzz/fuzz.h"
#include "test/support/require.h"
#include "util/pager/message.h"

static struct message *receive(const uint8_t *bytes, size_t length, size_t cut)
{
	struct message *message = calloc(1, sizeof *message);

	REQUIRE(message != NULL);
	message_add(message, (const char *)bytes, cut);
	bool is_sound = message_add(message, (const char *)bytes + cut, length - cut);

	REQUIRE_EQ(is_sound, message->refusal[0] == '\0');
	return message;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	struct message *whole = receive(bytes, length, length);
	struct message *pieces = receive(bytes, length, length / 2);

	REQUIRE(strcmp(whole->refusal, pieces->refusal) == 0);
	REQUIRE_EQ(whole->ranges != NULL, pieces->ranges != NULL);
	if (whole->ranges != NULL && pieces->ranges != NULL) {
		REQUIRE_GE(whole->range_count, 1);
		REQUIRE_EQ(whole->range_count, pieces->range_count);
		REQUIRE(memcmp(whole->ranges, pieces->ranges,
		               whole->range_count * sizeof *whole->ranges) == 0);
		for (size_t i = 0; i < whole->range_count; i++)
			REQUIRE_GE(whole->ranges[i].address + whole->ranges[i].size,
			           whole->ranges[i].address);
	}
	message_clear(whole);
	message_clear(pieces);
	free(whole);
	free(pieces);
	return 0;
}
