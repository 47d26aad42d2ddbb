#include "test/support/holder.h"

#include "test/support/observe.h"
#include "test/support/pattern.h"
#include "test/support/require.h"

struct wanted_pin {
	wp_file *file;
	uint64_t pgno;
	unsigned flags;
};

void hold_page(wp_file *file, uint64_t pgno, unsigned flags)
{
	size_t size = wp_file_page_size(file);
	void *page;

	MUST(wp_get(file, NULL, pgno, flags, &page));
	uint64_t version = pattern_version(page, size, pgno);

	if (flags & WP_WRITE)
		pattern_tear(page, size);
	parent_tell(version);
	parent_hear();
	if (flags & WP_WRITE)
		pattern_fill(page, size, pgno, version + 1);
	else
		REQUIRE_EQ(pattern_version(page, size, pgno), version);
	MUST(wp_put(file, page, 0));
}

static void hold(const void *argument)
{
	const struct wanted_pin *pin = argument;

	hold_page(pin->file, pin->pgno, pin->flags);
}

struct child holder_start(wp_file *file, uint64_t pgno, unsigned flags)
{
	struct child holder = child_start(hold, &(struct wanted_pin){file, pgno, flags});

	child_hear(&holder);
	return holder;
}

struct child holder_start_blocked(wp_env *env, wp_file *file, uint64_t pgno, unsigned flags)
{
	return child_start_blocked(env, hold, &(struct wanted_pin){file, pgno, flags});
}

void holder_finish(struct child *holder)
{
	child_tell(holder, 0);
	child_finish(holder);
}
