#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <rklqr/linalg/double_word.hpp>
#include <vector>

namespace rklqr::detail {

/// A matrix by value, stored row by row, so that one algorithm serves in single and in double words.
/// Products and solves in double go to Eigen. The rest are loops, which compile far faster than expressions.
template <WordOrDoubleWord S>
class Dense {
 public:
  using Word = typename Precision<S>::Word;

  Dense() = default;
  Dense(Index rows, Index cols) : rows_(rows), cols_(cols), entries_(static_cast<std::size_t>(rows * cols)) {}
  template <WordOrDoubleWord Other>
  explicit Dense(const Dense<Other>& other) : Dense(other.rows(), other.cols()) {
    for (Index e = 0; e < rows_ * cols_; ++e) row(0)[e] = S(other.row(0)[e]);
  }
  static Dense identity(Index size) { return Dense(size, size).shifted(1); }

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  S* row(Index i) { return entries_.data() + i * cols_; }
  [[nodiscard]] const S* row(Index i) const { return entries_.data() + i * cols_; }
  S& operator()(Index i, Index j) { return row(i)[j]; }
  const S& operator()(Index i, Index j) const { return row(i)[j]; }
  [[nodiscard]] Word magnitude(Index i, Index j) const { return std::abs(Word(row(i)[j])); }

  [[nodiscard]] Word row_norm(Index i) const {
    Word sum = 0;
    for (Index j = 0; j < cols_; ++j) sum += magnitude(i, j);
    return sum;
  }
  /// The largest sum of a row's magnitudes; NaN if any entry is.
  [[nodiscard]] Word norm() const {
    Word most = 0;
    for (Index i = 0; i < rows_; ++i) most = worse(most, row_norm(i));
    return most;
  }

  [[nodiscard]] Dense transposed() const {
    Dense out(cols_, rows_);
    for (Index i = 0; i < rows_; ++i) {
      for (Index j = 0; j < cols_; ++j) out(j, i) = (*this)(i, j);
    }
    return out;
  }
  [[nodiscard]] Dense symmetric_part() const { return Word(0.5) * (*this + transposed()); }
  /// This plus `shift` times the identity.
  [[nodiscard]] Dense shifted(Word shift) const {
    Dense out = *this;
    for (Index i = 0; i < rows_; ++i) out(i, i) = out(i, i) + shift;
    return out;
  }

  [[nodiscard]] Dense block(Index top, Index left, Index height, Index width) const {
    Dense out(height, width);
    for (Index i = 0; i < height; ++i) std::copy_n(row(top + i) + left, width, out.row(i));
    return out;
  }
  void set_block(Index top, Index left, const Dense& part) {
    for (Index i = 0; i < part.rows_; ++i) std::copy_n(part.row(i), part.cols_, row(top + i) + left);
  }
  /// [a b; c d]
  static Dense joined(const Dense& a, const Dense& b, const Dense& c, const Dense& d) {
    Dense out(a.rows_ + c.rows_, a.cols_ + b.cols_);
    out.set_block(0, 0, a);
    out.set_block(0, a.cols_, b);
    out.set_block(a.rows_, 0, c);
    out.set_block(a.rows_, a.cols_, d);
    return out;
  }

  friend Dense operator+(const Dense& a, const Dense& b) { return a.plus(1, b); }
  friend Dense operator-(const Dense& a, const Dense& b) { return a.plus(-1, b); }
  friend Dense operator*(S factor, const Dense& a) { return Dense(a.rows_, a.cols_).plus(factor, a); }
  friend Dense operator*(const Dense& a, const Dense& b) { return a.times(b); }

  /// X with (this) X = right, by partial pivoting. It is not finite if this is singular.
  [[nodiscard]] Dense solve(Dense right) const {
    if constexpr (std::same_as<S, double>) {
      Eigen::Map<EigenMatrix>(right.row(0), right.rows_, right.cols_) =
          EigenMatrix(Eigen::PartialPivLU<EigenMatrix>(mapped()).solve(right.mapped()));
    } else {
      Dense(*this).eliminate_with(right);
    }
    return right;
  }
  [[nodiscard]] Dense inverse() const { return solve(identity(rows_)); }

  /// The first pivot of L D L' that is not above `share` of its diagonal entry.
  struct WeakPivot {
    Index row = -1;  // -1 if there is none: the matrix is positive definite
    Word value = 0;
    bool negative = false;  // by more than that share
  };
  [[nodiscard]] WeakPivot weak_pivot(Word share) const {
    Dense rest = *this;
    for (Index j = 0; j < rows_; ++j) {
      const Word pivot = Word(rest(j, j));
      if (!(pivot > share * magnitude(j, j))) return {j, pivot, pivot < -share * magnitude(j, j)};
      for (Index i = j + 1; i < rows_; ++i)
        add_multiple(-rest(j, i) / rest(j, j), rest.row(j) + i, rest.row(i) + i, cols_ - i);
    }
    return {};
  }

 private:
  using EigenMatrix = Eigen::Matrix<Word, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  [[nodiscard]] Eigen::Map<const EigenMatrix> mapped() const {
    return {row(0), Eigen::Index(rows_), Eigen::Index(cols_)};
  }

  [[gnu::noinline]] static void add_multiple(S factor, const S* from, S* to, Index count) {
    if (Word(factor) == 0) return;
    for (Index j = 0; j < count; ++j) to[j] = to[j] + factor * from[j];
  }

  [[nodiscard]] Dense plus(S factor, const Dense& other) const {
    Dense out = *this;
    add_multiple(factor, other.row(0), out.row(0), rows_ * cols_);
    return out;
  }

  [[nodiscard]] Dense times(const Dense& right) const {
    Dense out(rows_, right.cols_);
    if constexpr (std::same_as<S, double>) {
      Eigen::Map<EigenMatrix>(out.row(0), rows_, out.cols_).noalias() += mapped() * right.mapped();
    } else {
      for (Index i = 0; i < rows_; ++i) {
        for (Index k = 0; k < cols_; ++k) add_multiple((*this)(i, k), right.row(k), out.row(i), out.cols_);
      }
    }
    return out;
  }

  void eliminate_with(Dense& right) {
    Dense& left = *this;
    for (Index j = 0; j < rows_; ++j) {
      Index best = j;
      for (Index i = j + 1; i < rows_; ++i) best = magnitude(i, j) > magnitude(best, j) ? i : best;
      if (best != j) {
        std::swap_ranges(row(j), row(j + 1), row(best));
        std::swap_ranges(right.row(j), right.row(j + 1), right.row(best));
      }
      for (Index i = j + 1; i < rows_; ++i) {
        const S factor = -left(i, j) / left(j, j);
        add_multiple(factor, row(j) + j, row(i) + j, cols_ - j);
        add_multiple(factor, right.row(j), right.row(i), right.cols_);
      }
    }
    for (Index j = rows_ - 1; j >= 0; --j) {
      const S reciprocal = S(1) / left(j, j);
      for (Index c = 0; c < right.cols_; ++c) right(j, c) = right(j, c) * reciprocal;
      for (Index i = 0; i < j; ++i) add_multiple(-left(i, j), right.row(j), right.row(i), right.cols_);
    }
  }

  Index rows_ = 0, cols_ = 0;
  std::vector<S> entries_;
};

template <std::floating_point T>
using WideDense = Dense<DoubleWord<T>>;

}  // namespace rklqr::detail
