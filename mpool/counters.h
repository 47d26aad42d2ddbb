/* The one table of counters. Each row is an identifier, a name and a few plain words. */
#ifndef MPOOL_COUNTERS_H
#define MPOOL_COUNTERS_H

/* clang-format off */
#define FILE_EVENTS(ROW) \
	ROW(HITS, "hits", "Pages found in the cache") \
	ROW(MISSES, "misses", "Pages not found in the cache") \
	ROW(PAGES_READ, "pages_read", "Pages read into the cache") \
	ROW(PAGES_CREATED, "pages_created", "Pages created in the cache") \
	ROW(PAGES_WRITTEN, "pages_written", "Pages written back") \
	ROW(CLEAN_EVICTIONS, "clean_evictions", "Clean pages evicted") \
	ROW(DIRTY_EVICTIONS, "dirty_evictions", "Dirty pages written and evicted") \
	ROW(PROMOTIONS, "promotions", "Pages promoted to the hot band") \
	ROW(GHOST_HITS, "ghost_hits", "Misses on pages that were evicted lately") \
	ROW(HAND_STEPS, "hand_steps", "Pages looked at for eviction") \
	ROW(WAITS, "waits", "Waits for another thread") \
	ROW(PAGES_PREFETCHED, "pages_prefetched", "Pages read before they were wanted") \
	ROW(PREFETCH_HITS, "prefetch_hits", "Of those, pages that were then wanted") \
	ROW(READS_TAKEN_OVER, "reads_taken_over", "Prefetches that were not waited for") \
	ROW(WRITE_CALLS, "write_calls", "Writes, each of neighbouring pages") \
	ROW(PAGES_TRICKLED, "pages_trickled", "Pages written back by trickling") \
	ROW(LOG_FLUSHES, "log_flushes", "Calls of the flush hook") \
	ROW(WRITES_DEFERRED, "writes_deferred", "Pages left unwritten for want of a hook") \
	ROW(COPY_HITS, "copy_hits", "Misses served from a compressed copy") \
	ROW(WRITE_ERRORS, "write_errors", "Failed writes and syncs") \
	ROW(SYNCS, "syncs", "Syncs of a file") \
	ROW(DEAD_PROCESSES, "dead_processes", "Dead processes cleaned up")

#define ENV_EVENTS(ROW) \
	ROW(TIMEOUTS, "timeouts", "Waits that timed out") \
	ROW(PAGES_LOST, "pages_lost", "Unwritten pages whose file was replaced or deleted") \
	ROW(VALUES_SET, "values_set", "Values set") \
	ROW(VALUES_DELETED, "values_deleted", "Values deleted or replaced") \
	ROW(VALUES_EVICTED, "values_evicted", "Values lost to eviction, by stores without keep") \
	ROW(COMPRESSIONS, "compressions", "Frames compressed into extents") \
	ROW(EAGER_COMPRESSIONS, "eager_compressions", "Of those, by a background thread") \
	ROW(COMPRESSIONS_AVOIDED, "compressions_avoided", "Kept frames deleted before any compression") \
	ROW(EXTENTS_REUSED, "extents_reused", "Evictions of a frame that had its extent already") \
	ROW(DECOMPRESSIONS, "decompressions", "Extents expanded") \
	ROW(SPILL_READS, "spill_reads", "Of those, from the spill file") \
	ROW(BYTES_SPILLED, "bytes_spilled", "Bytes written to the spill file") \
	ROW(BYTES_COMPACTED, "bytes_compacted", "Bytes of extents moved to reclaim space") \
	ROW(DAMAGED_EXTENTS, "damaged_extents", "Reads of an extent that failed its checksum") \
	ROW(WIRINGS_DECLINED, "wirings_declined", "Pages not wired, for want of room") \
	ROW(SWIPS_MENDED, "swips_mended", "Swips that were stale or new, and were set") \
	ROW(COMMITS, "commits", "Commits that changed something") \
	ROW(CONFLICTS, "conflicts", "Writes refused for a conflict") \
	ROW(PAGES_DISPLACED, "pages_displaced", "Pinned pages that a commit left to their readers") \
	ROW(VERSIONS_KEPT, "versions_kept", "Old versions of pages kept for a snapshot") \
	ROW(VERSIONS_FROZEN, "versions_frozen", "Versions compressed into extents") \
	ROW(VERSIONS_THAWED, "versions_thawed", "Versions expanded from extents") \
	ROW(SNAPSHOTS_EXPIRED, "snapshots_expired", "Snapshots given up at retention_size") \
	ROW(REGIONS_REBUILT, "regions_rebuilt", "Times the region was rebuilt") \
	ROW(REGIONS_LOST, "regions_lost", "Rebuilds that may have lost unwritten pages")

#define FILE_GAUGES(ROW) \
	ROW(RESIDENT_PAGES, "resident_pages", "Pages in the cache") \
	ROW(RESIDENT_BYTES, "resident_bytes", "Bytes in the cache") \
	ROW(DIRTY_PAGES, "dirty_pages", "Pages not yet written back") \
	ROW(PAGES_IN_FLIGHT, "pages_in_flight", "Pages claimed by a prefetch and not yet read") \
	ROW(UNUSED_PAGES, "unused_pages", "Pages read ahead and not yet wanted") \
	ROW(HOT_BYTES, "hot_bytes", "Bytes in the hot band") \
	ROW(COOL_BYTES, "cool_bytes", "Bytes in the cool band") \
	ROW(LARGE_BYTES, "large_bytes", "Bytes in the large-value zone") \
	ROW(WIRED_BYTES, "wired_bytes", "Bytes that are exempt from eviction") \
	ROW(WARMTH_0, "warmth_0", "Pages of warmth 0") \
	ROW(WARMTH_1, "warmth_1", "Pages of warmth 1") \
	ROW(WARMTH_2, "warmth_2", "Pages of warmth 2") \
	ROW(WARMTH_3, "warmth_3", "Pages of warmth 3")

/* First those that are read from the frames, then the settings, then those of the members. */
#define ENV_GAUGES(ROW) \
	ROW(UNDO_RECORDS, "undo_records", "Undo records in use") \
	ROW(SPARE_BYTES, "spare_bytes", "Bytes of freed frames that keep their memory") \
	ROW(REGION_BYTES, "region_bytes", "Bytes of the region's files") \
	ROW(METADATA_BYTES, "metadata_bytes", "Bytes of the region that are not for pages") \
	ROW(CACHE_SIZE, "cache_size", "Bytes that the cache may hold") \
	ROW(CACHE_MAX, "cache_max", "Bytes that cache_size may be raised to") \
	ROW(COOL_TARGET_BYTES, "cool_target_bytes", "Bytes that the cool band aims for") \
	ROW(COMPRESSED_SIZE, "compressed_size", "Bytes of memory that extents may take") \
	ROW(COMPRESSED_BYTES, "compressed_bytes", "Bytes of memory that they do take") \
	ROW(COMPRESSED_LIVE_BYTES, "compressed_live_bytes", "Of those, bytes that are still needed") \
	ROW(SPILL_SIZE, "spill_size", "Bytes that the spill file may grow to, or 0") \
	ROW(SPILL_BYTES, "spill_bytes", "Bytes of the spill file") \
	ROW(SPILL_LIVE_BYTES, "spill_live_bytes", "Of those, bytes that are still needed") \
	ROW(STORES, "stores", "Stores") \
	ROW(VALUES, "values", "Values in all stores") \
	ROW(VALUE_BYTES, "value_bytes", "Bytes of those values, as they were set") \
	ROW(TRANSACTIONS, "transactions", "Transactions and snapshots that are open") \
	ROW(RETAINED_VERSIONS, "retained_versions", "Old versions of pages and lengths that snapshots see") \
	ROW(RETAINED_BYTES, "retained_bytes", "Bytes of those, before compression") \
	ROW(RETENTION_SIZE, "retention_size", "Bytes of those at which the oldest snapshot fails") \
	ROW(DURABLE_LSN, "durable_lsn", "Position up to which the log is durable") \
	ROW(PINS, "pins", "Pins held") \
	ROW(PROCESSES, "processes", "Processes attached") \
	ROW(THREADS, "threads", "Threads attached") \
	ROW(FILES, "files", "Files known to the cache")

#define COUNTER_IDENTIFIER(identifier, name, help) COUNT_##identifier,
enum counter {
	FILE_EVENTS(COUNTER_IDENTIFIER)
	ENV_EVENTS(COUNTER_IDENTIFIER)
	FILE_GAUGES(COUNTER_IDENTIFIER)
	ENV_GAUGES(COUNTER_IDENTIFIER)
	COUNTERS
};
/* clang-format on */

/* Where each group ends. The events' order is part of the region's format. */
enum {
	FILE_EVENTS_END = COUNT_TIMEOUTS,
	EVENTS_END = COUNT_RESIDENT_PAGES,
	FILE_GAUGES_END = COUNT_UNDO_RECORDS
};

#endif
