#pragma once

#include <rklqr/discretize/condensed.hpp>
#include <rklqr/discretize/sparsity.hpp>

namespace rklqr::detail {

template <std::floating_point T>
struct Discretization;

/// The routines that are compiled for a stage count.
template <std::floating_point T>
struct StageKernels {
  void (*condense)(Discretization<T>&, Index batch);
  /// The cost alone, again.
  void (*condense_cost)(Discretization<T>&, Index batch);
  /// Solve the linearised stage equations, or their transpose, in place. A column holds n * s packs.
  void (*solve)(Discretization<T>&, Index batch, Pack<T>* columns, Index count);
  void (*solve_transposed)(Discretization<T>&, Index batch, Pack<T>* column);
};

/// A problem on a mesh: linearised at a trajectory, then condensed step by step.
template <std::floating_point T>
struct Discretization {
  /// With `shared`, all steps are alike, so one is condensed for all.
  [[gnu::noinline]] void prepare(const Model<T>& model, const Scheme<T>& scheme,
                                 const StageKernels<T>& routines, bool shared = false) {
    kernels = routines;
    n = model.n;
    m = model.m;
    s = scheme.stages;
    linear.prepare(model, scheme, mesh, shared);
    sparsity.find(linear, false, nullptr);
    holding = {model.knots(), scheme.c};
    // Room for the worst case, of which a sparse problem touches little.
    factors.resize(scheme.is_explicit ? 0 : linear.batches * n * n * s * s);
    dense.resize(scheme.is_explicit ? 0 : 2 * n * s * n * s);
    inverted.resize(linear.batches);
    extended = false;
    curvature_share = 1;
    hessian.resize((n + m) * (n + m) * s);
    work.resize(4 * (n + m) * s);
    lay_out(model.hold == Hold::first_order, shared);
  }

  /// Under a hold, a step's own controls are its last knots. With `carry` they also become states of the
  /// next, after x: its first knots, or for the sake of a row at the node between.
  [[gnu::noinline]] void lay_out(bool carry, bool shared = false) {
    condensed.resize(n + (carry ? m : 0), m * own_controls(), mesh.steps(), shared);
    if (linear.links.size() > 0) condensed.resize_links(linear.links.size());
    for (Index j = 0; j < condensed.links(); ++j) condensed.link_nodes[j] = mesh.end_of(j);
    columns.resize((extended ? linear.batches : 1) * condensed.size * n * s);
    rows.assign_zero((condensed.n + 5) * condensed.width);
  }
  [[nodiscard]] bool held() const { return holding.knots > 0; }
  [[nodiscard]] bool carries() const { return condensed.n > n; }
  /// Of each control in a step.
  [[nodiscard]] Index own_controls() const { return held() ? 1 : s; }
  /// In a step's condensed matrices.
  [[nodiscard]] Index knot_column(Index v, Index knot) const {
    return knot + 1 < holding.knots ? n + v : condensed.n + 1 + v;
  }

  /// Makes room for terms that constraints add to the model, and keeps each batch's [E c F] for condensing
  /// them.
  void extend() {
    extended = true;
    columns.resize(linear.batches * condensed.size * n * s);
    added_.resize(linear.batches, (n + m + triangle(n + m)) * (s + 2));
    added_.clear();
    added_pattern.assign_zero(triangle(n + m));
  }
  // Those terms, with a column for each stage and then each node. All are weighted like the running cost.
  View<Pack<T>> added_gradient(Index batch) { return {added_[batch], n + m, s + 2}; }
  [[nodiscard]] View<const Pack<T>> added_gradient(Index batch) const {
    return {added_[batch], n + m, s + 2};
  }
  StageHessians<Pack<T>> added_hessian(Index batch) { return {added_gradient(batch).row(n + m), s + 2}; }
  [[gnu::noinline]] void clear_added() {
    for (Index batch = 0; batch < linear.batches; ++batch) {
      for (Index v = 0; v < n + m; ++v) {
        if (!added_pattern[packed(v, v)]) continue;
        for (Index i = 0; i < s + 2; ++i)
          added_gradient(batch)(v, i) = added_hessian(batch)(v, v, i) = Pack<T>{};
        for (Index g = 0; g < v; ++g) {
          if (added_pattern[packed(v, g)]) std::fill_n(&added_hessian(batch)(v, g, 0), s + 2, Pack<T>{});
        }
      }
    }
  }

  /// With the dynamics' second derivatives the model is Newton's, and without them Gauss-Newton's.
  void condense(bool with_dynamics_hessian) {
    curved = with_dynamics_hessian && linear.has_dynamics_hessian;
    sparsity.find(linear, curved, extended ? added_pattern.data() : nullptr);
    for (Index batch = 0; batch < linear.batches; ++batch) kernels.condense(*this, batch);
    for (Index j = 0; j < condensed.links(); ++j) map_link(j);
  }

  /// Where control v of stage i in step k stands among all the controls of the condensed problem.
  [[nodiscard]] Index control_index(Index k, Index v, Index i) const {
    return held() ? k * m + v : (k * m + v) * s + i;
  }
  /// h b_i
  [[nodiscard]] T weight(Index k, Index i) const { return mesh.length(k) * linear.scheme->b[i]; }

  /// The time for which a step's own control i acts.
  [[nodiscard]] T control_weight(Index k, Index i) const { return held() ? mesh.length(k) : weight(k, i); }

  /// df_e/dz_v at the stages of a batch.
  [[nodiscard]] const Pack<T>* jacobian(Index batch, Index e, Index v) const {
    return linear[batch] + linear.at.jacobian + (e * (n + m) + v) * s;
  }

  /// The Hessian of the Hamiltonian that was condensed, at stage i of a batch.
  [[nodiscard]] Pack<T> hessian_at(Index batch, Index v, Index g, Index i) const {
    const Pack<T>* entry = linear[batch] + packed(v, g) * s + i;
    const Pack<T> of_cost = entry[linear.at.cost_hessian];
    return curved ? of_cost + curvature_share * entry[linear.at.dynamics_hessian] : of_cost;
  }

  /// The same with the added terms.
  [[nodiscard]] Pack<T> model_hessian_at(Index batch, Index v, Index g, Index i) const {
    const Pack<T> own = hessian_at(batch, v, g, i);
    return extended ? own + added_[batch][(n + m + packed(v, g)) * (s + 2) + i] : own;
  }

  /// column_i += h sum_j a_ij slope_j, for one state.
  [[gnu::noinline]] void add_stage_sums(Index batch, const Pack<T>* slope, Pack<T>* column) const {
    const T* a = linear.scheme->a;
    const Pack<T> h = linear[batch][linear.at.h];
    const Index stages = s;
    for (Index i = 0; i < stages; ++i) {
      Pack<T> sum{};
      for (Index j = 0; j < stages; ++j) sum += a[i * stages + j] * slope[j];
      column[i] += h * sum;
    }
  }

  Index n = 0, m = 0, s = 0;
  Holding<T> holding;
  StageKernels<T> kernels{};
  Mesh<T> mesh;
  Linearization<T> linear;
  Sparsity sparsity;
  Condensed<T> condensed;
  bool curved = false;      // `condensed` has the dynamics' second derivatives
  T curvature_share = 1;    // by which they are multiplied
  Buffer<Pack<T>> factors;  // of each batch's stage equations
  Buffer<bool> inverted;    // whether a batch's factors are a dense inverse instead
  Buffer<Pack<T>> columns;  // [E c F] of the batch last condensed, or of each if `extended`, column by column
  Buffer<Pack<T>> hessian, work, rows;
  Buffer<T> dense;
  bool extended = false;
  Buffer<bool> added_pattern;  // the entries of the Hessian that may be added to, packed

 private:
  /// Controls that are carried as states do not pass a link.
  [[gnu::noinline]] void map_link(Index j) {
    const View<T> map = condensed.link_map(j);
    for (Index e = 0; e < n; ++e) {
      for (Index g = 0; g < n; ++g) map(e, g) = linear.links.jump(j).jacobian(e, g);
      map(e, condensed.n) = linear.links.residual(j, e);
    }
    map(condensed.n, condensed.n) = 1;
  }

  Field<T> added_;
};

}  // namespace rklqr::detail
