#pragma once

#include <rklqr/functions/function.hpp>
#include <span>

// Linear dynamics and quadratic costs need no differentiation, and are evaluated a pack at a time.
namespace rklqr::detail {

template <class V>
void fill_rows(V* to, Index rows, V value) {
  for (Index i = 0; i < rows; ++i) to[i] = value;
}

/// f = [A B] z
template <std::floating_point T>
class LinearFunction final : public Function<T> {
 public:
  LinearFunction(Index states, Index controls) : Function<T>(states + controls, states) {
    matrix_.assign_zero(states * (states + controls));
  }
  T& operator()(Index r, Index i) { return matrix_[r * this->inputs + i]; }

  bool may_vary(T /*first*/, T /*spacing*/, Index /*count*/, const T* /*z*/) override { return false; }

  void evaluate(const Evaluation<T>& request) override {
    const Index rows = request.rows;
    const Index size = this->inputs;
    for (Index r = 0; r < this->outputs; ++r) {
      Pack<T>* value = request.value + r * rows;
      fill_rows(value, rows, Pack<T>{});
      for (Index v = 0; v < size; ++v) {
        const T slope = (*this)(r, v);
        if (request.derivatives != Derivatives::none) {
          fill_rows(request.jacobian + (r * size + v) * rows, rows, broadcast(slope));
        }
        if (slope == 0) continue;
        for (Index i = 0; i < rows; ++i) value[i] += slope * request.z[v * rows + i];
      }
    }
    if (request.derivatives == Derivatives::second)
      fill_rows(request.hessian, triangle(size) * rows, Pack<T>{});
  }

 private:
  Buffer<T> matrix_;
};

/// (z - reference)' W (z - reference) / 2; zero until its weights are set.
template <std::floating_point T>
class QuadraticFunction final : public Function<T> {
 public:
  explicit QuadraticFunction(Index size) : Function<T>(size, 1) {
    entries_.assign_zero(size + triangle(size));
    terms_.resize(triangle(size));
  }
  T& reference(Index i) { return entries_[i]; }
  void set_weight(Index i, Index j, T weight) {
    changes_ += Index(std::exchange(entries_[this->inputs + packed(i, j)], weight) != weight);
  }
  /// It grows whenever a weight changes.
  [[nodiscard]] Index changes() const { return changes_; }

  bool may_vary(T /*first*/, T /*spacing*/, Index /*count*/, const T* /*z*/) override { return false; }

  void evaluate(const Evaluation<T>& request) override {
    const Index rows = request.rows;
    const Index size = this->inputs;
    const bool slopes = request.derivatives != Derivatives::none;
    const T* center = entries_.data();
    const Pack<T>* z = request.z;
    Pack<T>* gradient = request.jacobian;
    if (listed_ != changes_) list_terms();
    const std::span<const Term> terms(terms_.data(), terms_.data() + term_count_);
    if (slopes) fill_rows(gradient, size * rows, Pack<T>{});
    for (Index i = 0; i < rows; ++i) {
      Pack<T> sum{};
      for (const auto [v, g, weight] : terms) {
        const Pack<T> along_v = z[v * rows + i] - center[v];
        const Pack<T> along_g = z[g * rows + i] - center[g];
        sum += (g == v ? weight / 2 : weight) * along_v * along_g;
        if (slopes) gradient[v * rows + i] += weight * along_g;
        if (slopes && g != v) gradient[g * rows + i] += weight * along_v;
      }
      request.value[i] = sum;
    }
    if (request.derivatives != Derivatives::second) return;
    fill_rows(request.hessian, triangle(size) * rows, Pack<T>{});
    for (const auto [v, g, weight] : terms)
      fill_rows(request.hessian + packed(v, g) * rows, rows, broadcast(weight));
  }

 private:
  /// An entry of W's lower triangle that is not zero.
  struct Term {
    Index v, g;
    T weight;
  };

  void list_terms() {
    listed_ = changes_;
    term_count_ = 0;
    for (Index v = 0; v < this->inputs; ++v) {
      for (Index g = 0; g <= v; ++g) {
        const T weight = entries_[this->inputs + packed(v, g)];
        if (weight != 0) terms_[term_count_++] = {v, g, weight};
      }
    }
  }

  Buffer<T> entries_;
  Buffer<Term> terms_;
  Index term_count_ = 0, changes_ = 0, listed_ = 0;
};

}  // namespace rklqr::detail
