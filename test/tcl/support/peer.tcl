# Peers: other processes that run scripts for the test. One line of hexadecimal goes each way.

set peers {}

proc peer_start {} {
    set peer [open |[list {*}$::tclsh $::support/peer_main.tcl $::home 2>@stderr] r+]
    fconfigure $peer -buffering line
    lappend ::peers $peer
    return $peer
}

# A peer with $e, the home's environment, and $mp, the file `name`, open.
proc peer_with_file {name} {
    set peer [peer_start]
    peer_eval $peer {set e [warmpool env -home $home]}
    peer_eval $peer "set mp \[\$e mpool [list $name]\]"
    return $peer
}

# A peer with $e, and $st, the store `name`, open.
proc peer_with_store {name} {
    set peer [peer_start]
    peer_eval $peer {set e [warmpool env -home $home]}
    peer_eval $peer "set st \[\$e store [list $name]\]"
    return $peer
}

proc peer_send {peer script} {
    puts $peer [binary encode hex [encoding convertto utf-8 $script]]
}

# Waits for the outcome of the script sent last, and makes it our own.
proc peer_result {peer} {
    if {[gets $peer line] < 0} {
        error "the peer has died"
    }
    lassign [encoding convertfrom utf-8 [binary decode hex $line]] code result error_code
    return -code $code -errorcode $error_code $result
}

proc peer_eval {peer script} {
    peer_send $peer $script
    peer_result $peer
}

proc peer_signal {peer signal} {
    exec sh -c {kill -s "$1" "$2"} sh $signal [pid $peer]
}

# Waits for the peer to end. Fails unless its status is 0.
proc peer_close {peer} {
    set ::peers [lsearch -all -inline -not -exact $::peers $peer]
    close $peer
}

# Returns whatever it had printed and nobody had read.
proc peer_kill {peer} {
    peer_signal $peer KILL
    set unread [read $peer]
    catch {peer_close $peer} message options
    expect [lindex [dict get $options -errorcode] 2] SIGKILL
    return $unread
}

proc kill_all_peers {} {
    foreach peer $::peers {
        peer_kill $peer
    }
}
