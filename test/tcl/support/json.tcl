# A strict reader of the JSON that the command prints. Objects become dictionaries, arrays lists.

proc json_parse {text} {
    set string {"(?:[^"\\\u0000-\u001f]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*"}
    set number {(?:0|[1-9][0-9]*)(?:\.[0-9]+)?}
    set tokens [regexp -all -inline "$string|$number|true|false|null|\\S" $text]
    set next 0
    set value [json_value]
    if {$next != [llength $tokens]} {
        error "JSON: text after the end"
    }
    return $value
}

proc json_value {} {
    upvar 1 tokens tokens next next
    set token [lindex $tokens $next]
    incr next
    switch -regexp -- $token {
        {^\{$} {return [json_members \}]}
        {^\[$} {return [json_members \]]}
        {^".*"$} {return [subst -nocommands -novariables [string range $token 1 end-1]]}
        {^(\d[\d.]*|true|false|null)$} {return $token}
    }
    error "JSON: unexpected \"$token\""
}

proc json_skip {token} {
    upvar 1 tokens tokens next next
    if {[lindex $tokens $next] ne $token} {
        error "JSON: expected $token, got \"[lindex $tokens $next]\""
    }
    incr next
}

proc json_members {closer} {
    upvar 1 tokens tokens next next
    set members {}
    while {[lindex $tokens $next] ne $closer} {
        if {[llength $members] > 0} {
            json_skip ,
        }
        set member [json_value]
        if {$closer eq "\]"} {
            lappend members $member
        } elseif {[dict exists $members $member]} {
            error "JSON: the key $member twice"
        } else {
            json_skip :
            lappend members $member [json_value]
        }
    }
    incr next
    return $members
}
