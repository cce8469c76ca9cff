//! The component of the two guests.

use super::actions::{Action, Operand, Party, Verb, functions, repertoire};

/// The director's functions, with how many parameters each has and whether it has a result.
const CUES: [(&str, usize, bool); 5] = [
    ("entered", 3, false),
    ("order", 0, true),
    ("operand", 0, true),
    ("done", 1, false),
    ("destroyed", 2, false),
];

fn each<T>(items: impl IntoIterator<Item = T>, line: impl Fn(T) -> String) -> String {
    items.into_iter().map(|item| line(item) + "\n").collect()
}

fn core_type(params: usize, has_result: bool) -> String {
    format!("(param{}) (result{})", " i32".repeat(params), " i32".repeat(has_result.into()))
}

fn function_type(action: &Action) -> String {
    let handle = |operand| {
        let form = if operand == Operand::Own { "own" } else { "borrow" };
        format!("({form} ${})", action.resource.name())
    };
    let params = action.params.iter().zip(["a", "b"]);
    let params = params.map(|(&operand, name)| format!(r#"(param "{name}" {}) "#, handle(operand)));
    params.chain(action.result.map(|operand| format!("(result {})", handle(operand)))).collect()
}

/// The director's functions, and all that these parties provide.
fn imports(providers: &[Party]) -> String {
    let cues = each(CUES, |(name, params, has_result)| {
        let params: String =
            (0..params).map(|index| format!(r#"(param "p{index}" u32) "#)).collect();
        format!(
            r#"(import "{name}" (func ${name} {params}{}))"#,
            "(result u32)".repeat(has_result.into())
        )
    });
    cues + &each(providers, |&provider| {
        let functions = each(functions(provider), |action| {
            format!(r#"(import "{0}" (func ${0} {1}))"#, action.name(), function_type(&action))
        });
        format!("(import \"{0}\" (type ${0} (sub resource)))\n{functions}", provider.name())
    })
}

fn core_module(guest: Party) -> String {
    let actions = repertoire(guest);
    let cues = CUES.map(|(name, params, has_result)| (name.to_owned(), params, has_result));
    let others =
        actions.iter().map(|action| (action.name(), action.params.len(), action.result.is_some()));
    let imported: Vec<_> = cues.into_iter().chain(others).collect();
    let imports = each(&imported, |(name, params, has_result)| {
        format!(r#"(import "" "{name}" (func ${name} {}))"#, core_type(*params, *has_result))
    });
    let branches = each(actions.iter().enumerate(), |(index, action)| {
        let call =
            format!("(call ${}{})", action.name(), " (call $operand)".repeat(action.params.len()));
        let zero = if action.result.is_some() { "" } else { "(i32.const 0)" };
        format!(
            "(if (i32.eq (local.get 0) (i32.const {index})) (then {call} {zero} (call $done) (br 1)))"
        )
    });
    let exports = each(functions(guest).enumerate(), |(index, action)| {
        let (name, count, has_result) =
            (action.name(), action.params.len(), action.result.is_some());
        let arguments: String = (0..2)
            .map(|n| if n < count { format!("(local.get {n})") } else { "(i32.const 0)".into() })
            .collect();
        format!(
            r#"(func (export "{name}") {} (call $entered (i32.const {}) {arguments}) (call $obey) {})"#,
            core_type(count, has_result),
            index << 2 | guest as usize,
            "(call $operand)".repeat(has_result.into()),
        )
    });
    let arguments = each(&imported, |(name, ..)| format!(r#"(export "{name}" (func ${name}))"#));
    format!(
        r#"(core module $main
{imports}(func $obey (local i32) (loop (local.set 0 (call $order))
{branches}))
{exports})
(core instance $main (instantiate $main (with "" (instance
{arguments}))))"#
    )
}

fn guest(guest: Party) -> String {
    let (name, number) = (guest.name(), guest as usize);
    let cues = each(CUES, |(name, ..)| format!("(core func ${name} (canon lower (func ${name})))"));
    let lowered = each(repertoire(guest), |action| {
        let resource = if action.resource == guest { "defined" } else { action.resource.name() };
        let definition = match action.verb {
            Verb::New => format!("resource.new ${resource}"),
            Verb::Rep => format!("resource.rep ${resource}"),
            Verb::Drop => format!("resource.drop ${resource}"),
            Verb::Call(_) => format!("lower (func ${})", action.name()),
        };
        format!("(core func ${} (canon {definition}))", action.name())
    });
    let lifted = each(functions(guest), |action| {
        format!(
            r#"(func (export "{0}") {1} (canon lift (core func $main "{0}")))"#,
            action.name(),
            function_type(&action)
        )
    });
    let cue_arguments = each(CUES, |(name, ..)| format!(r#"(with "{name}" (func ${name}))"#));
    let arguments = each(guest.predecessors(), |&provider| {
        let argument = |sort, name: &str| match provider {
            Party::Host => format!(r#"(with "{name}" ({sort} ${name}))"#),
            _ => format!(r#"(with "{name}" ({sort} ${} "{name}"))"#, provider.name()),
        };
        argument("type", provider.name())
            + &each(functions(provider), |action| argument("func", &action.name()))
    });
    format!(
        r#"(component ${name}
{}{cues}(core module $destructor
  (import "" "destroyed" (func $destroyed (param i32 i32)))
  (func (export "run") (param i32) (call $destroyed (i32.const {number}) (local.get 0))))
(core instance $destructor (instantiate $destructor (with "" (instance (export "destroyed" (func $destroyed))))))
(type $defined (resource (rep i32) (dtor (core func $destructor "run"))))
(export ${name} "{name}" (type $defined))
{lowered}{}
{lifted})
(instance ${name} (instantiate ${name}
{cue_arguments}{arguments}))
(export "{name}" (instance ${name}))"#,
        imports(guest.predecessors()),
        core_module(guest),
    )
}

pub fn text() -> String {
    format!(
        "(component\n{}{})\n",
        imports(&[Party::Host]),
        each([Party::Inner, Party::Outer], guest)
    )
}
