# Runs each test file in a process of its own, and adds the results up. `make check-tcl` calls it.
#
# Usage: run.tcl ?FILE.test ...? ?TCLTEST_OPTION VALUE ...?

set here [file dirname [file normalize [info script]]]
set patience_ms 300000

# tclsh is not built with a sanitizer, so a package that is needs the runtime loaded first.
proc sanitizer_settings {} {
    foreach {sanitizer library} {address libasan.so thread libtsan.so} {
        if {[regexp -- "-fsanitize=\\S*$sanitizer" $::env(CFLAGS)]} {
            set runtime [exec {*}$::env(CC) -print-file-name=$library]
            return [list LD_PRELOAD=$runtime ASAN_OPTIONS=detect_leaks=0]
        }
    }
    return {}
}

proc on_output {channel} {
    while {[gets $channel line] >= 0} {
        if {[regexp {^results: (\d+) (\d+) (\d+)$} $line -> passed failed skipped]} {
            set ::results [dict create passed $passed failed $failed skipped $skipped]
        } else {
            puts $line
        }
    }
    if {[eof $channel]} {
        set ::ending finished
    }
}

# A file that crashes, hangs or stops early counts as one more failure.
proc run_file {path options} {
    set ::results {}
    set channel [open |[list {*}$::env(WARMPOOL_TCLSH) $path {*}$options 2>@1]]
    fconfigure $channel -blocking 0
    fileevent $channel readable [list on_output $channel]
    set timer [after $::patience_ms {set ::ending hung}]
    vwait ::ending
    after cancel $timer
    if {$::ending eq "hung"} {
        exec sh -c {kill -9 "$1"} sh [pid $channel]
    }
    fconfigure $channel -blocking 1
    if {[catch {close $channel} message] || $::results eq {}} {
        puts "==== [file tail $path] FAILED to reach its end ($::ending): $message"
        dict incr ::results failed
    }
    return $::results
}

set env(TCLLIBPATH) [list [file join $env(WARMPOOL_BUILD) tcl .libs]]
set env(WARMPOOL_TCLSH) [list env {*}[sanitizer_settings] [info nameofexecutable]]
set env(UBSAN_OPTIONS) halt_on_error=1:print_stacktrace=1
set env(LC_ALL) C.UTF-8
unset -nocomplain env(MAKEFLAGS) env(MAKELEVEL)

set paths {}
while {[string match *.test [lindex $argv 0]]} {
    set argv [lassign $argv name]
    lappend paths [file join $here [file tail $name]]
}
if {$paths eq {}} {
    set paths [lsort [glob -directory $here *.test]]
}

set totals {passed 0 failed 0 skipped 0}
foreach path $paths {
    dict for {outcome count} [run_file $path $argv] {
        dict incr totals $outcome $count
    }
}
dict with totals {
    puts "tcl: $passed passed, $failed failed, $skipped skipped"
    exit [expr {$failed > 0 || $passed == 0}]
}
