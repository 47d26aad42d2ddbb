/* Any bytes as a trace: requests within their bounds, or a refusal that says why. */
#include "util/replay/trace.h"

#include "test/fuzz/fuzz.h"
#include "test/support/require.h"

static void read_in(const uint8_t *bytes, size_t length, struct units units)
{
	FILE *stream = fmemopen((void *)bytes, length, "rb");
	struct trace trace = {.memory_max = 64 * MIB};
	char fault[FAULT_SIZE] = "";

	REQUIRE(stream != NULL);
	if (trace_read(stream, units, &trace, fault))
		REQUIRE(trace.length != 0 && trace.pages != 0 && trace.pages <= trace.length);
	else
		REQUIRE(fault[0] != '\0');
	for (size_t i = 0; i < trace.length; i++)
		REQUIRE(trace.requests[i] < trace.pages);
	trace_free(&trace);
	fclose(stream);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	if (length != 0)
		read_in(bytes, length,
		        length % 2 ? (struct units){4096, 0} : (struct units){3000, 512});
	return 0;
}
