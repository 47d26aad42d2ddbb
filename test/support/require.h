/*
 * Checks that work in any thread of any process, and cost nothing but the comparison when they
 * hold. One that fails ends its process.
 */
#ifndef TEST_SUPPORT_REQUIRE_H
#define TEST_SUPPORT_REQUIRE_H

#include <inttypes.h>
#include <stddef.h>

#define KIB ((size_t)1024)
#define MIB (1024 * KIB)
#define COUNT(array) (sizeof(array) / sizeof(array)[0])

#define FAIL(...) require_failed(__FILE__, __LINE__, __VA_ARGS__)
#define REQUIRE(condition) ((condition) ? (void)0 : FAIL("%s is false", #condition))

/* Both sides are taken as unsigned. */
#define REQUIRE_EQ(left, right) REQUIRE_RELATION(left, ==, right, #left " == " #right)
#define REQUIRE_NE(left, right) REQUIRE_RELATION(left, !=, right, #left " != " #right)
#define REQUIRE_LE(left, right) REQUIRE_RELATION(left, <=, right, #left " <= " #right)
#define REQUIRE_GE(left, right) REQUIRE_RELATION(left, >=, right, #left " >= " #right)
#define REQUIRE_RELATION(left, relation, right, text)                                           \
	do {                                                                                    \
		uint64_t left_ = (uint64_t)(left);                                              \
		uint64_t right_ = (uint64_t)(right);                                            \
		if (!(left_ relation right_))                                                   \
			FAIL("%s is false: %" PRIu64 " against %" PRIu64, text, left_, right_); \
	} while (0)

/* A call of the library succeeds, or fails with exactly this code and a message of its own. */
#define MUST(call) REQUIRE_RESULT_AS(call, #call, 0)
#define MUST_FAIL(call, code) MUST_FAIL_AS(call, #call, code)
#define MUST_FAIL_AS(call, text, code) REQUIRE_RESULT_AS((forget_message(), (call)), text, code)

/* For a call that has been made. It cannot tell that call's message from an earlier one. */
#define REQUIRE_RESULT(result, code) REQUIRE_RESULT_AS(result, #result, code)
#define REQUIRE_RESULT_AS(result, text, code)                                    \
	do {                                                                     \
		int result_ = (result);                                          \
		if (result_ != 0 || (code) != 0)                                 \
			require_result(__FILE__, __LINE__, text, result_, code); \
	} while (0)

/* The message of this thread's last failure holds these words, in any letter case. */
#define REQUIRE_MESSAGE(words) require_message(__FILE__, __LINE__, words)

/* A system call does not return -1. */
#define MUST_SYS(call) ((call) != -1 ? (void)0 : require_system_failed(__FILE__, __LINE__, #call))

/* Has `report` called for failures in this process. Its children print theirs to stderr. */
void require_report_through(void (*report)(const char *text));

/* As sprintf. The result lasts until this thread has made eight more. */
const char *formatted(const char *format, ...) __attribute__((format(printf, 1, 2)));

_Noreturn void require_failed(const char *file, int line, const char *format, ...)
        __attribute__((format(printf, 3, 4)));
_Noreturn void require_system_failed(const char *file, int line, const char *call);
void forget_message(void);
void require_result(const char *file, int line, const char *call, int result, int expected);
void require_message(const char *file, int line, const char *words);

#endif
