#include "test/unit/pager.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <linux/userfaultfd.h>
#include <setjmp.h>
#include <stddef.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#define POISON_REQUEST _IOWR(UFFDIO, 0x08, struct uffdio_zeropage)

struct source *source;

void skip_unless_able_to_page(void)
{
	skip_if_portable("has no userfaultfd");
	if ((size_t)sysconf(_SC_PAGESIZE) != PAGE)
		skip("the system's pages are not of 4 KiB");
	if (guest_try() != 0)
		skip(formatted("cannot make a userfaultfd here (%s)", strerror(guest_try())));
}

void skip_unless_able_to_poison(void)
{
	skip_unless_able_to_page();
	struct guest guest = guest_create(PAGE);
	struct uffdio_zeropage poison = {.range = {(uintptr_t)guest.memory, PAGE}};

	if (ioctl(guest.uffd, POISON_REQUEST, &poison) != 0)
		skip("this kernel cannot poison a page");
	guest_destroy(&guest);
}

static void fail_if_equal(unsigned place, unsigned value, int error)
{
	struct sock_filter code[] = {
	        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, place),
	        BPF_JUMP(BPF_JMP | BPF_JEQ, value, 0, 1),
	        BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | (unsigned)error),
	        BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
	};

	MUST_SYS(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	MUST_SYS(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
	               &(struct sock_fprog){COUNT(code), code}));
}

/* No other call has this for its second argument. */
void forbid_poison(void)
{
	fail_if_equal(offsetof(struct seccomp_data, args[1]), POISON_REQUEST, EINVAL);
}

void forbid_userfaultfd(int error)
{
	fail_if_equal(offsetof(struct seccomp_data, nr), SYS_userfaultfd, error);
}

void require_pages(const char *memory, uint64_t first, uint64_t count)
{
	for (uint64_t i = 0; i < count; i++)
		REQUIRE_EQ(pattern_version(memory + i * PAGE, PAGE, first + i), 1);
}

size_t filled_pages(const char *memory, size_t count)
{
	size_t filled = 0;

	for (size_t i = 0; i < count; i++) {
		unsigned char state;

		MUST_SYS(mincore((void *)(memory + i * PAGE), PAGE, &state));
		filled += state & 1;
	}
	return filled;
}

static sigjmp_buf before_touch;

static void on_fault(int number)
{
	siglongjmp(before_touch, number); /* NOLINT(bugprone-signal-handler,cert-*) */
}

int signal_at(const char *address)
{
	static volatile sig_atomic_t caught;

	signal(SIGBUS, on_fault);
	signal(SIGSEGV, on_fault);
	switch (sigsetjmp(before_touch, true)) {
	case 0:
		(void)*(const volatile char *)address;
		caught = 0;
		break;
	case SIGBUS:
		caught = SIGBUS;
		break;
	default:
		caught = SIGSEGV;
	}
	signal(SIGBUS, SIG_DFL);
	signal(SIGSEGV, SIG_DFL);
	return caught;
}

static int source_stat(void *unused, const char *object, uint64_t *size, uint64_t *version)
{
	(void)unused;
	*version = 1;
	*size = disk_length(object);
	return 0;
}

static int source_read(void *unused, const char *object, uint64_t offset, void *bytes,
                       size_t length, size_t *done)
{
	(void)unused;
	if (source->held == offset / PAGE) {
		source->holds++;
		AWAIT(source->held != offset / PAGE);
	}
	if (source->failing == offset / PAGE)
		return source->error;
	*done = disk_read(object, offset, bytes, length);
	return 0;
}

void open_backed_cache(uint64_t frames, uint64_t pages)
{
	const wp_backing backing = {sizeof backing, .stat = source_stat, .read = source_read};

	source = shared_memory(sizeof *source);
	source->failing = source->held = NO_PAGE;
	source->error = EIO;
	pattern_create_file(DATA, PAGE, pages, 1);
	open_env(formatted("cache_size=%" PRIu64, frames * PAGE));
	MUST(wp_env_add_backing(env, "source", &backing, NULL));
	file = open_file(DATA, "backing=source,read_only,read_ahead=0");
}
