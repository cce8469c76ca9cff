// Idiomatic C++ on libc++: streams, strings, containers, algorithms, regex and virtual calls.
#include <algorithm>
#include <iostream>
#include <map>
#include <memory>
#include <queue>
#include <random>
#include <regex>
#include <sstream>
#include <unordered_map>
#include <vector>

static std::mt19937 rng(1);

struct Expr {
  virtual ~Expr() = default;
  virtual uint32_t eval(uint32_t x) const = 0;
};

struct Leaf : Expr {
  uint32_t offset = rng();
  uint32_t eval(uint32_t x) const override { return x + offset; }
};

static std::unique_ptr<Expr> tree(int depth);

template <class Op> struct Binary : Expr {
  std::unique_ptr<Expr> left, right;
  explicit Binary(int depth) : left(tree(depth)), right(tree(depth)) {}
  uint32_t eval(uint32_t x) const override { return Op()(left->eval(x), right->eval(x)); }
};

static std::unique_ptr<Expr> tree(int depth) {
  if (depth == 0) return std::make_unique<Leaf>();
  switch (rng() % 3) {
  case 0: return std::make_unique<Binary<std::plus<>>>(depth - 1);
  case 1: return std::make_unique<Binary<std::multiplies<>>>(depth - 1);
  default: return std::make_unique<Binary<std::bit_xor<>>>(depth - 1);
  }
}

// A graph as lines of "from to weight".
static std::string edge_list(int nodes, int edges) {
  std::ostringstream out;
  for (int i = 0; i < edges; i++)
    out << 'n' << rng() % nodes << " n" << rng() % nodes << ' ' << 1 + rng() % 1000 << '\n';
  return out.str();
}

static std::map<std::string, int> distances(const std::string &edges) {
  using Step = std::pair<int, std::string>;
  std::unordered_map<std::string, std::vector<Step>> graph;
  std::istringstream in(edges);
  std::string from, to;
  for (int weight; in >> from >> to >> weight;) graph[from].emplace_back(weight, to);

  std::map<std::string, int> settled;
  std::priority_queue<Step, std::vector<Step>, std::greater<>> frontier;
  for (frontier.emplace(0, from); !frontier.empty();) {
    auto [distance, node] = frontier.top();
    frontier.pop();
    if (!settled.emplace(node, distance).second) continue;
    for (const auto &[weight, next] : graph[node]) frontier.emplace(distance + weight, next);
  }
  return settled;
}

int main() {
  std::string edges = edge_list(30000, 200000);
  auto settled = distances(edges);
  std::vector<std::pair<std::string, int>> ranked(settled.begin(), settled.end());
  std::stable_sort(ranked.begin(), ranked.end(), [](auto &a, auto &b) { return a.second > b.second; });

  std::regex repeats(R"(n(\d)\d*\1 n\d+ [1-4]\d\d)");
  std::sregex_iterator first(edges.begin(), edges.begin() + 400000, repeats);

  auto expr = tree(12);
  uint32_t sum = 0;
  for (uint32_t x = 0; x < 3000; x++) sum += expr->eval(x);

  std::cout << ranked.size() << ' ' << ranked[0].first << ' ' << ranked[0].second << ' '
            << std::distance(first, {}) << ' ' << sum << '\n';
}
