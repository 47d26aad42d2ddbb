/* Stands in for libFuzzer: gives a fuzzer the files that are named, in any build. */
#include <stdio.h>
#include <stdlib.h>

#include "test/fuzz/fuzz.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

int main(int argc, char **argv)
{
	LLVMFuzzerInitialize(&argc, &argv);
	REQUIRE_GE(argc, 2);
	for (int i = 1; i < argc; i++) {
		size_t length = disk_length(argv[i]);
		uint8_t *bytes = malloc(length); /* no more, so that ASan sees an overrun */

		fprintf(stderr, "%s\n", argv[i]);
		REQUIRE(bytes != NULL);
		REQUIRE_EQ(disk_read(argv[i], 0, bytes, length), length);
		LLVMFuzzerTestOneInput(bytes, length);
		free(bytes);
	}
	printf("Done with %d inputs\n", argc - 1);
	return EXIT_SUCCESS;
}
