;; A plugin for plugin.wit. A compiler would make such a component from the same WIT.
(component
  (import "example:plugin/services" (instance $services
    (export "page" (type $page (sub resource)))
    (export "[method]page.write" (func (param "self" (borrow $page)) (param "text" string)))
    (export "log" (func (param "message" string)))))
  (alias export $services "page" (type $page))
  (type $fields (record (field "name" string) (field "visits" u32)))
  (import "visitor" (type $visitor (eq $fields)))

  ;; The memory comes first, since the imports read their strings from it.
  (core module $Heap
    (memory (export "memory") 1)
    ;; The host allocates only a visitor's name, so one place will do.
    (func (export "realloc") (param i32 i32 i32 i32) (result i32) (i32.const 1024)))
  (core instance $heap (instantiate $Heap))
  (alias core export $heap "memory" (core memory $memory))

  (core func $log (canon lower (func $services "log") (memory $memory)))
  (core func $write (canon lower (func $services "[method]page.write") (memory $memory)))
  (core func $drop (canon resource.drop $page))

  (core module $Main
    (import "heap" "memory" (memory 1))
    (import "host" "log" (func $log (param i32 i32)))
    (import "host" "write" (func $write (param i32 i32 i32)))
    (import "host" "drop" (func $drop (param i32)))
    (data (i32.const 16) "greeting a visitor")
    (data (i32.const 48) "Hello, ")
    (data (i32.const 64) "! ")
    (data (i32.const 80) "Welcome")

    (func (export "greet")
      (param $name i32) (param $length i32) (param $visits i32) (param $page i32) (result i32)
      (call $log (i32.const 16) (i32.const 18))
      (loop $again
        (if (local.get $visits) (then
          (call $write (local.get $page) (i32.const 48) (i32.const 7))
          (call $write (local.get $page) (local.get $name) (local.get $length))
          (call $write (local.get $page) (i32.const 64) (i32.const 2))
          (local.set $visits (i32.sub (local.get $visits) (i32.const 1)))
          (br $again))))
      ;; A borrow must end before the call does.
      (call $drop (local.get $page))
      ;; The result is the address of the title's address and length.
      (i32.store (i32.const 0) (i32.const 80))
      (i32.store (i32.const 4) (i32.const 7))
      (i32.const 0)))
  (core instance $main (instantiate $Main
    (with "heap" (instance $heap))
    (with "host" (instance
      (export "log" (func $log))
      (export "write" (func $write))
      (export "drop" (func $drop))))))

  (func (export "greet") (param "visitor" $visitor) (param "page" (borrow $page)) (result string)
    (canon lift (core func $main "greet") (memory $memory) (realloc (core func $heap "realloc")))))
