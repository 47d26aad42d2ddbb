/*
 * RocksDB's HyperClockCache, filled by pread. It serves the threads of one process, and has neither
 * exclusive pins nor write-back, so it only reads. RocksDB's C interface has no lookup in a cache.
 */
#if !__has_include(<rocksdb/cache.h>)
#error "the speed benchmark needs RocksDB 7.8 (Debian: librocksdb-dev)"
#endif

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <unistd.h>

#include <rocksdb/cache.h>

extern "C" {
#include "test/bench/peer.h"
}

namespace
{

using rocksdb::Cache;
using rocksdb::Slice;

struct hyperclock {
	std::shared_ptr<Cache> cache;
	int descriptor = -1;
	alignas(LINE_BYTES) std::atomic<uint64_t> misses{0};
};

[[noreturn]] void fail(const char *what)
{
	fprintf(stderr, "hyperclock: %s\n", what);
	_exit(EXIT_FAILURE);
}

void *hyperclock_open(const site *site)
{
	auto *self = new hyperclock;
	rocksdb::HyperClockCacheOptions options(site->cache_bytes, PAGE_BYTES);

	/* As for warmpool, the size is that of the pages alone. */
	options.metadata_charge_policy = rocksdb::kDontChargeCacheMetadata;
	self->cache = options.MakeSharedCache();
	self->descriptor = open(site->data, O_RDONLY | O_CLOEXEC);
	if (self->cache == nullptr || self->descriptor == -1)
		fail("cannot make the cache or open its file");
	return self;
}

void hyperclock_close(void *handle)
{
	auto *self = static_cast<hyperclock *>(handle);

	close(self->descriptor);
	delete self;
}

uint64_t hyperclock_misses(void *handle)
{
	return static_cast<hyperclock *>(handle)->misses;
}

void free_page(const Slice & /* key */, void *page)
{
	delete[] static_cast<char *>(page);
}

Cache::Handle *read_in(hyperclock *self, const Slice &key, uint32_t pgno)
{
	char *page = new char[PAGE_BYTES];
	Cache::Handle *entry = nullptr;

	self->misses.fetch_add(1, std::memory_order_relaxed);
	if (pread(self->descriptor, page, PAGE_BYTES, off_t{pgno} * PAGE_BYTES) != PAGE_BYTES)
		fail("cannot read a page");
	if (!self->cache->Insert(key, page, PAGE_BYTES, free_page, &entry).ok())
		fail("cannot insert a page");
	return entry;
}

ALWAYS_INLINE uint64_t load(void *handle, uint32_t pgno, size_t place)
{
	auto *self = static_cast<hyperclock *>(handle);
	Cache *cache = self->cache.get();
	const uint64_t file_and_page[2] = {1, pgno}; /* its keys must be 16 bytes long */
	const Slice key(reinterpret_cast<const char *>(file_and_page), sizeof file_and_page);
	Cache::Handle *entry = cache->Lookup(key);
	uint64_t word;

	if (entry == nullptr)
		entry = read_in(self, key, pgno);
	memcpy(&word, static_cast<char *>(cache->Value(entry)) + place, sizeof word);
	cache->Release(entry);
	return word;
}

void hyperclock_read(void *handle, walk *walk, unsigned count)
{
	walk_reading(handle, walk, count, load);
}

} // namespace

const peer peer_hyperclock = {
        "hyperclock",
        /* uses_threads */ true,
        hyperclock_open,
        hyperclock_close,
        hyperclock_misses,
        {/* WORK_GET */ hyperclock_read, /* WORK_READ */ hyperclock_read, nullptr, nullptr},
        /* sync */ nullptr,
};
