/* The program of the README. Several copies may run at once, and any may be killed. */
#include <inttypes.h>
#include <stdio.h>
#include <warmpool.h>

int main(void)
{
	wp_env *env;
	wp_file *file;
	void *page;

	if (wp_env_open(".", "create,cache_size=64M", &env) != 0 ||
	    wp_file_open(env, "counter.db", "create", &file) != 0 ||
	    wp_get(file, NULL, 0, WP_WRITE | WP_CREATE, &page) != 0) {
		fprintf(stderr, "%s\n", wp_errmsg());
		return 1;
	}
	printf("run %" PRIu64 "\n", ++*(uint64_t *)page);
	return wp_put(file, page, 0) != 0 || /* now no process's death can lose it */
	       wp_file_sync(file) != 0 ||    /* nor a power loss */
	       wp_env_close(env) != 0;
}
