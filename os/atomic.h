/*
 * Atomic operations on memory that processes share. Plain loads and stores order nothing; every
 * read-modify-write is a full barrier.
 */
#ifndef OS_ATOMIC_H
#define OS_ATOMIC_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define AO_REQUIRE_CAS
#include <atomic_ops.h>

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define OUT_OF_LINE __attribute__((noinline))
#define ALWAYS_INLINE inline __attribute__((always_inline))

enum { CACHE_LINE = 64 };

/* Wrapped, so that the compiler refuses an access that is not atomic. */
typedef struct {
	AO_t value;
} os_word;

typedef struct {
	unsigned value;
} os_half;

typedef struct {
	unsigned char value;
} os_byte;

_Static_assert(sizeof(os_word) == 8 && sizeof(os_half) == 4, "a 64-bit target is required");

static inline uint64_t word_load(const os_word *word)
{
	return AO_load(&word->value);
}

static inline uint64_t word_acquire(const os_word *word)
{
	return AO_load_acquire(&word->value);
}

static inline void word_store(os_word *word, uint64_t value)
{
	AO_store(&word->value, value);
}

static inline void word_release(os_word *word, uint64_t value)
{
	AO_store_release(&word->value, value);
}

/* Except on x86, libatomic_ops lets a later plain load pass the store of its "full" operations. */
static inline void complete_barrier(void)
{
#if !defined(__x86_64__)
	AO_nop_full();
#endif
}

static inline bool word_swap(os_word *word, uint64_t expected, uint64_t value)
{
	bool is_swapped = AO_compare_and_swap_full(&word->value, expected, value);

	complete_barrier();
	return is_swapped;
}

/* Returns the value from before. */
static inline uint64_t word_add(os_word *word, uint64_t amount)
{
	uint64_t before = AO_fetch_and_add_full(&word->value, amount);

	complete_barrier();
	return before;
}

static inline void word_set_bits(os_word *word, uint64_t bits)
{
	AO_or_full(&word->value, bits);
	complete_barrier();
}

static inline void word_clear_bits(os_word *word, uint64_t bits)
{
	AO_and_full(&word->value, ~bits);
	complete_barrier();
}

static inline void word_raise(os_word *word, uint64_t least)
{
	uint64_t seen = word_acquire(word);

	while (seen < least && !word_swap(word, seen, least))
		seen = word_acquire(word);
}

/* For a word that has one writer, or where a lost update does no harm. */
static inline void word_bump(os_word *word, uint64_t amount)
{
	word_store(word, word_load(word) + amount);
}

static inline uint32_t half_load(const os_half *half)
{
	return AO_int_load(&half->value);
}

static inline uint32_t half_acquire(const os_half *half)
{
	return AO_int_load_acquire(&half->value);
}

static inline void half_store(os_half *half, uint32_t value)
{
	AO_int_store(&half->value, value);
}

static inline void half_release(os_half *half, uint32_t value)
{
	AO_int_store_release(&half->value, value);
}

static inline unsigned byte_load(const os_byte *byte)
{
	return AO_char_load(&byte->value);
}

static inline bool byte_swap(os_byte *byte, unsigned expected, unsigned value)
{
	return AO_char_compare_and_swap_full(&byte->value, (unsigned char)expected,
	                                     (unsigned char)value);
}

static inline void byte_store(os_byte *byte, unsigned value)
{
	AO_char_store(&byte->value, (unsigned char)value);
}

static inline void fence_full(void)
{
	AO_nop_full();
}

/* Loads before it come before loads after it. */
static inline void fence_loads(void)
{
	AO_nop_read();
}

/* Stores before it come before stores after it. */
static inline void fence_stores(void)
{
	AO_nop_write();
}

/* Enough to order a thread's steps as seen after its death, or across os_fence_everyone(). */
static inline void fence_compiler(void)
{
	AO_compiler_barrier();
}

#if defined(__SANITIZE_THREAD__)
#define THREAD_SANITIZER
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define THREAD_SANITIZER
#endif
#endif

/* For bytes that may be changing. The caller finds out afterwards, and then discards the result. */
#ifdef THREAD_SANITIZER
__attribute__((no_sanitize_thread)) static inline void copy_racing(void *to, const void *from,
                                                                   size_t length)
{
	for (size_t i = 0; i < length; i++)
		((char *)to)[i] = ((const volatile char *)from)[i];
}

__attribute__((no_sanitize_thread)) static inline bool
equal_racing(const void *one, const void *other, size_t length)
{
	while (length > 0 &&
	       ((const volatile char *)one)[length - 1] == ((const char *)other)[length - 1])
		length--;
	return length == 0;
}
#else
static inline void copy_racing(void *to, const void *from, size_t length)
{
	memcpy(to, from, length);
}

static inline bool equal_racing(const void *one, const void *other, size_t length)
{
	return memcmp(one, other, length) == 0;
}
#endif

/* Asks for a line that will soon be stored to, so that several can be on their way at once. */
static inline void prefetch_for_store(const void *address)
{
#if defined(__x86_64__)
	__asm__("prefetchw %0" : : "m"(*(const char *)address)); /* a no-op where it is unknown */
#else
	__builtin_prefetch(address, 1);
#endif
}

static inline void spin_pause(void)
{
#if defined(__x86_64__)
	__builtin_ia32_pause();
#elif defined(__aarch64__)
	__asm__ volatile("yield");
#endif
}

#endif
