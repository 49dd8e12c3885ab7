# A client in Tcl: tcl-client.tcl SERVICE TOPIC STEP ARGUMENT ...
# Each step prints a line: "refused", or "ok" and the result in hexadecimal UTF-8.
#   request ITEM   poke ITEM=TEXT   execute TEXT   services -
package require dde

set steps [lassign $argv service topic]
foreach {step argument} $steps {
  set failed [catch {
    switch $step {
      request { dde request $service $topic $argument }
      poke { dde poke $service $topic {*}[split $argument =] }
      execute { dde execute $service $topic $argument }
      services { dde services $service {} }
    }
  } result]
  puts [expr {$failed ? "refused" : "ok [binary encode hex [encoding convertto utf-8 $result]]"}]
  flush stdout
}
