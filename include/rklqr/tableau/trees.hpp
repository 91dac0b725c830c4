#pragma once

#include <rklqr/tableau/tableau.hpp>

// Butcher's order conditions, without listing the trees. A tree with k vertices has an elementary weight
// at each stage and an exact value e t^(k-1). Grafting is bilinear in this pair and the condition
// b . weight = e / k is linear, so a basis of at most s + 1 trees stands for all trees of their order.
namespace rklqr::detail {

template <std::size_t S>
class TreeBasis {
 public:
  using Tree = std::array<long double, S + 1>;  // the stage weights, then e

  /// Keeps the tree if it is independent of those kept.
  constexpr void add(const Tree& tree) {
    if (size_ > S) return;
    Tree rest = tree;
    for (std::size_t k = 0; k < size_; ++k) {
      const long double share = inner(rest, orthogonal_[k]) / inner(orthogonal_[k], orthogonal_[k]);
      for (std::size_t i = 0; i <= S; ++i) rest[i] -= share * orthogonal_[k][i];
    }
    if (inner(rest, rest) <= 1e-20L * inner(tree, tree)) return;
    orthogonal_[size_] = rest;
    trees_[size_++] = tree;
  }
  [[nodiscard]] constexpr const Tree* begin() const { return trees_.data(); }
  [[nodiscard]] constexpr const Tree* end() const { return trees_.data() + size_; }

 private:
  static constexpr long double inner(const Tree& x, const Tree& y) {
    long double sum = 0;
    for (std::size_t i = 0; i <= S; ++i) sum += x[i] * y[i];
    return sum;
  }
  std::array<Tree, S + 1> trees_{};
  std::array<Tree, S + 1> orthogonal_{};
  std::size_t size_ = 0;
};

/// The order, up to `limit`, of the partitioned method whose edges may take either matrix.
template <std::size_t S>
constexpr int order_by_trees(const Coefficients<S>& method, const StageMatrix<S>& partner, int limit) {
  using Tree = typename TreeBasis<S>::Tree;
  std::array<TreeBasis<S>, 2 * S + 1> trees{};
  std::array<TreeBasis<S>, 2 * S + 1> branches{};  // trees on an edge, ready to be grafted
  Tree vertex{};
  vertex.fill(1);
  trees[1].add(vertex);
  for (std::size_t order = 2; int(order) <= limit; ++order) {
    for (const Tree& tree : trees[order - 1]) {
      for (const StageMatrix<S>* a : {&method.a, &partner}) {
        Tree branch{};
        for (std::size_t i = 0; i < S * S; ++i) branch[i / S] += (*a)[i / S][i % S] * tree[i % S];
        branch[S] = tree[S] / int(order - 1);
        branches[order - 1].add(branch);
      }
    }
    for (std::size_t part = 1; part < order; ++part) {
      for (const Tree& branch : branches[part]) {
        for (Tree grafted : trees[order - part]) {
          long double sum = 0;
          for (std::size_t i = 0; i <= S; ++i) grafted[i] *= branch[i];
          for (std::size_t i = 0; i < S; ++i) sum += method.b[i] * grafted[i];
          if (!method.equal(sum, grafted[S] / int(order))) return int(order) - 1;
          trees[order].add(grafted);
        }
      }
    }
  }
  return limit;
}

}  // namespace rklqr::detail
