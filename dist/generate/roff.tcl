# What both manual pages are written with.

proc contents {path} {
    set channel [open $path]
    set text [read $channel]
    close $channel
    return $text
}

# Text that roff shows as it is, and that can be pasted into a shell or a program.
proc literal {text} {
    set text [string map {\\ \\e - \\- ' \\(aq ` \\(ga ~ \\(ti ^ \\(ha} $text]
    regsub -all -line {^\.} $text {\\\&.}
}

# Running text, as one line. What is in backquotes, and the names of the API, are bold.
proc prose {text} {
    set text [literal [string trim [regsub -all {\s+} $text " "]]]
    regsub -all {\\\(ga(.*?)\\\(ga} $text {\\fB\1\\fR} text
    regsub -all {\m(?:wp|WP)_\w+} $text {\\fB&\\fR}
}

proc paragraphs {text} {
    split [regsub -all {\n{2,}} [string trim $text \n] \0] \0
}

proc sentence {text} {
    return [string toupper $text 0 0]
}

# Names are neither hyphenated nor spaced out.
proc begin_page {section manual summary} {
    puts ".\\\" Written by dist/generate/[file tail $::argv0]. Do not edit."
    puts ".TH WARMPOOL $section \"\" warmpool \"$manual\"\n.nr HY 0\n.nh\n.ad l"
    puts ".SH NAME\nwarmpool \\- [literal $summary]"
}

proc heading {text} {
    puts ".SH [literal [string toupper $text]]"
    set ::needs_break false
}

# A heading has begun one already.
proc begin_paragraph {} {
    if {$::needs_break} {
        puts .PP
    }
    set ::needs_break true
}

proc term {tag text} {
    puts ".TP\n\\fB[literal $tag]\\fR\n[prose $text]"
}
