#include "util/replay/results.h"

#include <inttypes.h>

void results_print_table(const struct results *results)
{
	printf("Miss ratios of %" PRIu64 " requests for %" PRIu64 " pages, from an empty cache\n\n",
	       results->requests, results->pages);
	printf("%12s", "frames");
	for (size_t policy = 0; policy < results->policy_count; policy++)
		printf(" %9s", results->policies[policy]->name);
	putchar('\n');
	for (size_t size = 0; size < results->size_count; size++) {
		printf("%12" PRIu64, results->frames[size]);
		for (size_t policy = 0; policy < results->policy_count; policy++)
			printf(" %9.4f", miss_ratio(results, size, policy));
		putchar('\n');
	}
}

/* Nothing in it is the user's text. */
void results_print_json(const struct results *results)
{
	const char *before = "[\n";

	for (size_t size = 0; size < results->size_count; size++) {
		for (size_t policy = 0; policy < results->policy_count; policy++) {
			printf("%s  {\"policy\": \"%s\", \"frames\": %" PRIu64
			       ", \"miss_ratio\": %.10f, \"misses\": %" PRIu64
			       ", \"requests\": %" PRIu64 "}",
			       before, results->policies[policy]->name, results->frames[size],
			       miss_ratio(results, size, policy), results->misses[size][policy],
			       results->requests);
			before = ",\n";
		}
	}
	puts("\n]");
}
