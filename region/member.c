#include "region/member.h"

#include "os/clock.h"
#include "os/crash.h"
#include "os/error.h"
#include "os/hash.h"
#include "region/area.h"

#define SERIAL_MAX (UINT64_C(1) << 50)

/* Slots are reserved so many at a time. The tables pass such a multiple only after a clean-up. */
enum { SLOT_BATCH = 16, REAP_INTERVAL = 64 };

static uint64_t holder_word(uint64_t serial, unsigned process)
{
	return serial * REGION_PROCESSES + process;
}

static unsigned process_limit(const struct region *region)
{
	return (unsigned)word_acquire(&region->control->process_limit);
}

static uint64_t serial_of(const struct region *region, unsigned process)
{
	return word_acquire(&region->control->processes[process].serial);
}

static long pid_of(const struct region *region, uint64_t serial)
{
	for (unsigned process = 0; process < process_limit(region); process++)
		if (serial_of(region, process) == serial)
			return (long)word_load(&region->control->processes[process].pid);
	return 0;
}

static uint64_t mark_of(const struct region *region, uint64_t serial)
{
	return hash_pair(region->preamble->id, serial);
}

static bool probe_finds_dead(const struct region *region, int fd, uint64_t serial)
{
	bool is_locked;

	os_probe_bytes(fd, serial, 1, &is_locked);
	return !is_locked &&
	       !os_hold_may_remain(fd, pid_of(region, serial), mark_of(region, serial));
}

static bool serial_is_dead(const struct region *region, uint64_t serial)
{
	int fd;

	if (serial == 0 || serial == region->serial || region->kind == REGION_PRIVATE)
		return false;
	if (os_kept_is_ours(&region->probe))
		return probe_finds_dead(region, region->probe.fd, serial);
	if (area_open_file(region, "control", &fd) != 0)
		return false;
	bool is_dead = probe_finds_dead(region, fd, serial);

	os_close(fd);
	return is_dead;
}

bool process_is_dead(const struct region *region, unsigned process)
{
	return serial_is_dead(region, serial_of(region, process));
}

int slot_process(const struct region *region, unsigned slot)
{
	uint64_t holder =
	        slot < REGION_SLOTS ? word_acquire(&region->control->slot_holders[slot]) : 0;

	return holder != 0 ? (int)(holder % REGION_PROCESSES) : -1;
}

bool owner_is_dead(const struct region *region, owner_id owner)
{
	int process = slot_process(region, owner - 1);

	return process >= 0 && process_is_dead(region, (unsigned)process);
}

long owner_pid(const struct region *region, owner_id owner)
{
	int process = slot_process(region, owner - 1);

	return process >= 0 ? (long)word_load(&region->control->processes[process].pid) : 0;
}

static int lock_serial(struct region *region, uint64_t serial)
{
	int fd;
	int error = area_open_file(region, "control", &fd);

	if (error != 0)
		return error;
	error = os_lock_byte(fd, serial, OS_EXCLUSIVE);
	if (error == 0)
		error = os_hold_own(fd, mark_of(region, serial), &region->life);
	else
		os_close(fd);
	if (error != 0)
		return SYSTEM_FAILURE(error, "%s: cannot lock the region's control file",
		                      region->home);

	/* Without this one each probe opens the file, which fails once it has been deleted. */
	if (!os_kept_is_ours(&region->probe) && area_open_file(region, "control", &fd) == 0)
		os_keep(fd, &region->probe);
	return 0;
}

int member_come_alive(struct region *region)
{
	uint64_t serial = word_add(&region->control->last_serial, 1) + 1;

	CRASH_POINT(serial_taken); /* a serial is skipped */
	int error = region->kind == REGION_PRIVATE ? 0 : lock_serial(region, serial);

	if (error == 0) {
		region->serial = serial;
		region->process = REGION_PROCESSES;
	}
	return error;
}

static bool take_entry(struct region *region, unsigned process)
{
	struct process_entry *entry = &region->control->processes[process];

	if (word_load(&entry->serial) != 0)
		return false;
	word_raise(&region->control->process_limit, process + 1);
	CRASH_POINT(process_limit_raised);
	if (!word_swap(&entry->serial, 0, region->serial))
		return false;
	CRASH_POINT(process_entered); /* it is cleaned up like any other */
	word_store(&entry->pid, (uint64_t)os_process_id());
	CRASH_POINT(pid_noted);
	region->process = process;
	return true;
}

static uint64_t lock_timeout(const struct region *region)
{
	return word_load(&region->preamble->lock_timeout);
}

/* Finds a free place with `take`, and cleans up after the dead rather than let a table grow. */
static bool take_place(struct region *region, unsigned used, unsigned count,
                       bool (*take)(struct region *, unsigned), unsigned *place)
{
	for (*place = 0; *place < used; ++*place)
		if (take(region, *place))
			return true;
	if (used == count)
		region_reap(region, lock_timeout(region));
	else if (used % REAP_INTERVAL == 0 && used != 0)
		region_try_reap(region);
	for (*place = 0; *place < count; ++*place)
		if (take(region, *place))
			return true;
	return false;
}

int member_enter(struct region *region)
{
	unsigned process;

	if (take_place(region, process_limit(region), REGION_PROCESSES, take_entry, &process))
		return 0;
	return FAILURE(EUSERS, "%s: %d processes are attached, which is the limit", region->home,
	               REGION_PROCESSES);
}

void member_leave(struct region *region)
{
	if (region->serial != 0 && region->process < REGION_PROCESSES) {
		word_release(&region->control->processes[region->process].serial, 0);
		CRASH_POINT(process_left);
	}
	member_abandon(region);
}

void member_abandon(struct region *region)
{
	os_hold_release(&region->life);
	region->serial = 0;
}

void member_disown(struct region *region)
{
	os_hold_disown(&region->life);
	region->serial = 0;
}

static bool take_slot(struct region *region, unsigned slot)
{
	os_word *holder = &region->control->slot_holders[slot];

	if (word_load(holder) != 0 ||
	    (size_t)(slot + 1) * SLOT_SIZE > word_acquire(region->slots.ready))
		return false;
	word_raise(&region->control->slot_limit, slot + 1);
	CRASH_POINT(slot_limit_raised);
	if (!word_swap(holder, 0, holder_word(region->serial, region->process)))
		return false;
	CRASH_POINT(slot_claimed);
	return true;
}

int slot_claim(struct region *region, unsigned *slot)
{
	for (;;) {
		size_t ready = word_acquire(region->slots.ready) / SLOT_SIZE;

		if (take_place(region, region_slot_limit(region), REGION_SLOTS, take_slot, slot))
			return 0;
		if (ready == REGION_SLOTS)
			return FAILURE(EUSERS, "%s: %d threads are attached, which is the limit",
			               region->home, REGION_SLOTS);
		size_t wanted = (ready / SLOT_BATCH + 1) * SLOT_BATCH;
		int error = area_extend(region, &region->slots, wanted * SLOT_SIZE, 0);

		if (error != 0) {
			region_reap(region, lock_timeout(region));
			return take_place(region, 0, REGION_SLOTS, take_slot, slot) ? 0 : error;
		}
	}
}

void slot_release(struct region *region, unsigned slot)
{
	word_release(&region->control->slot_holders[slot], 0);
	CRASH_POINT(slot_released);
}

static bool anyone_is_dead(const struct region *region)
{
	for (unsigned process = 0; process < process_limit(region); process++)
		if (process_is_dead(region, process))
			return true;
	return false;
}

bool anyone_is_alive(const struct region *region)
{
	for (unsigned process = 0; process < process_limit(region); process++)
		if (serial_of(region, process) != 0 && !process_is_dead(region, process))
			return true;
	return false;
}

static void find_dead(const struct region *region, struct dead *dead)
{
	for (unsigned process = 0; process < process_limit(region); process++) {
		uint64_t serial = serial_of(region, process);

		/* One that left in good order has freed its entry before its lock. */
		if (serial_is_dead(region, serial) && serial_of(region, process) == serial) {
			bitmap_add(dead->processes, process);
			dead->count++;
		}
	}
	for (unsigned slot = 0; slot < region_slot_limit(region); slot++) {
		int process = slot_process(region, slot);

		if (process >= 0 && bitmap_has(dead->processes, (size_t)process))
			bitmap_add(dead->slots, slot);
	}
}

static void bury(struct region *region, const struct dead *dead)
{
	for (unsigned slot = 0; slot < REGION_SLOTS; slot++) {
		if (bitmap_has(dead->slots, slot)) {
			word_release(&region->control->slot_holders[slot], 0);
			CRASH_POINT(cleaner_freed_slot);
		}
	}
	for (unsigned process = 0; process < REGION_PROCESSES; process++) {
		if (bitmap_has(dead->processes, process)) {
			word_release(&region->control->processes[process].serial, 0);
			CRASH_POINT(cleaner_freed_process);
		}
	}
}

int region_try_reap(struct region *region)
{
	os_word *cleaner = &region->control->cleaner;
	uint64_t last = word_acquire(cleaner);
	struct dead dead = {0};

	if (last == 0 && !anyone_is_dead(region))
		return 0;
	if ((last != 0 && !serial_is_dead(region, last)) ||
	    !word_swap(cleaner, last, region->serial))
		return EBUSY;
	CRASH_POINT(cleaner_began);
	find_dead(region, &dead);
	int error = dead.count == 0 ? 0 : region->tenant->clean_up(region, &dead);

	if (error == 0)
		bury(region, &dead);
	word_release(cleaner, 0);
	CRASH_POINT(cleaner_ended);
	return error;
}

int region_reap(struct region *region, uint64_t timeout)
{
	for (uint64_t start = os_now();; os_sleep(200 * MICROSECOND)) {
		int error = region_try_reap(region);

		if (error != EBUSY)
			return error;
		if (os_now() - start > timeout)
			return FAILURE(
			        WP_TIMEOUT,
			        "%s: process %ld is cleaning up after a dead one, and has not "
			        "finished within lock_timeout",
			        region->home, pid_of(region, word_load(&region->control->cleaner)));
	}
}

bool members_are_plausible(const struct region *region)
{
	const struct control *control = region->control;
	uint64_t slots = word_acquire(&control->slot_limit);
	uint64_t newest = word_acquire(&control->cleaner);

	if (word_load(&control->process_limit) > REGION_PROCESSES || slots > REGION_SLOTS ||
	    slots * SLOT_SIZE > word_acquire(&control->slots_ready))
		return false;
	for (unsigned process = 0; process < process_limit(region); process++) {
		uint64_t serial = serial_of(region, process);

		newest = serial > newest ? serial : newest;
	}
	uint64_t last = word_acquire(&control->last_serial);

	return newest <= last && last < SERIAL_MAX;
}

bool members_are_consistent(const struct region *region)
{
	for (unsigned slot = 0; slot < REGION_SLOTS; slot++) {
		const os_word *word = &region->control->slot_holders[slot];
		uint64_t holder = word_acquire(word);
		unsigned process = holder % REGION_PROCESSES;

		if (holder != 0 &&
		    (holder != holder_word(serial_of(region, process), process) ||
		     slot >= region_slot_limit(region)) &&
		    word_acquire(word) == holder)
			return false;
	}
	return members_are_plausible(region);
}
