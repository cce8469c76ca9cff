// Parses, indexes and summarises a made-up log with Kotlin's collections, strings, lambdas and regular expressions.

data class Entry(val time: Long, val user: String, val path: List<String>, val status: Int, val bytes: Int)

class Directory {
    val children = HashMap<String, Directory>()
    val entries = ArrayList<Entry>()
    fun bytes(): Long = entries.sumOf { it.bytes.toLong() } + children.values.sumOf { it.bytes() }
}

var seed = 1L

fun below(bound: Int): Int {
    seed = seed * 6364136223846793005L + 1442695040888963407L
    return ((seed ushr 33) % bound).toInt()
}

val words = "api users items cart search static images docs admin v1 v2 reports".split(" ")

fun line(time: Int) = buildString {
    append(time).append(" user").append(below(below(5000) + 1)).append(' ')
    repeat(1 + below(4)) { append('/').append(words[below(words.size)]) }
    append(' ').append(listOf(200, 200, 200, 304, 404, 500)[below(6)]).append(' ').append(below(100_000))
}

fun parse(line: String): Entry {
    val (time, user, path, status, bytes) = line.split(' ')
    return Entry(time.toLong(), user, path.split('/').filter { it.isNotEmpty() }, status.toInt(), bytes.toInt())
}

fun main() {
    val recent = ArrayDeque<Directory>()
    val suspicious = Regex("user(\\d*7) /(admin|api)/\\w+ (404|500)")
    var checksum = 0L
    for (hour in 0 until 24) {
        val lines = List(12_000) { line(hour * 3600 + below(3600)) }
        val entries = lines.map(::parse).sortedWith(compareBy({ it.time }, { it.user }))
        val root = Directory()
        for (entry in entries) {
            entry.path.fold(root) { parent, name -> parent.children.getOrPut(name, ::Directory) }.entries += entry
        }
        recent.addLast(root)
        if (recent.size > 6) recent.removeFirst()
        val busiest = entries.groupBy { it.user }.mapValues { (_, own) -> own.map { it.path }.toSet().size }
            .entries.sortedWith(compareByDescending<Map.Entry<String, Int>> { it.value }.thenBy { it.key }).take(3)
        val alarms = lines.asSequence().take(2000).mapNotNull { suspicious.find(it)?.groupValues?.get(1) }.toList()
        checksum = 31 * checksum + recent.sumOf { it.bytes() } + "$busiest $alarms".hashCode()
    }
    println(checksum)
}
