# Test data, and files as they are on the disk. Peers load this too.

# Every byte value, in an order that depends on `seed`, and with no period that divides a page.
proc pattern {length {seed 0}} {
    for {set i 0} {$i < 257} {incr i} {
        lappend bytes [expr {($i * 37 + $seed) % 257}]
    }
    string range [string repeat [binary format c* $bytes] [expr {$length / 257 + 1}]] 0 $length-1
}

# Bytes that do not compress.
proc noise {length seed} {
    set words {}
    set state [expr {$seed + 1}]
    for {set i 0} {$i < $length} {incr i 2} {
        set state [expr {$state * 48271 % 2147483647}]
        lappend words $state
    }
    string range [binary format s* $words] 0 $length-1
}

proc zeros {length} {
    binary format x$length
}

# A relative name starts at the home, as it does for the library.
proc write_file {name data} {
    set channel [open [file join $::home $name] wb]
    puts -nonewline $channel $data
    close $channel
    return $data
}

proc read_file {name} {
    set channel [open [file join $::home $name] rb]
    set data [read $channel]
    close $channel
    return $data
}

proc read_page {mp pgno} {
    set page [$mp get $pgno]
    set data [$page get]
    $page put
    return $data
}

proc write_page {mp pgno data} {
    set page [$mp get -create -dirty $pgno]
    $page set $data
    $page put
}

# A ledger's page holds one number, repeated to its end, so a torn page has two different ones.
proc ledger_value {data} {
    binary scan $data w value
    if {$data ne [string repeat [binary format w $value] [expr {[string length $data] / 8}]]} {
        error "a torn page"
    }
    return $value
}

# Changes the page in two steps, to leave a kill room in between. Returns the new number.
proc ledger_increment {mp pgno} {
    set page [$mp get -dirty $pgno]
    set value [expr {[ledger_value [$page get]] + 1}]
    set half [string repeat [binary format w $value] [expr {[$page pgsize] / 16}]]
    $page set $half
    $page set $half [string length $half]
    $page put
    return $value
}
