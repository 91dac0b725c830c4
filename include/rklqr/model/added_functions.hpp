#pragma once

#include <rklqr/functions/make_function.hpp>
#include <rklqr/functions/stack.hpp>
#include <rklqr/model/validate.hpp>

namespace rklqr::detail {

/// The Functions of what the `with_` functions have added to a problem. With nothing added, it is nothing.
template <AnyProblem P, class More = decltype(P::detail_more)>
struct AddedFunctions {
  AddedFunctions(const P& /*problem*/, Model<typename P::Scalar>& /*model*/,
                 Function<typename P::Scalar>* /*first*/) {}
  static bool check(const P& /*problem*/, Message& /*error*/) { return true; }
};

template <AnyProblem P, class... More>
  requires(sizeof...(More) > 0)
class AddedFunctions<P, std::tuple<More...>> {
  using T = typename P::Scalar;

  template <class Entry>
  struct Source {
    const Entry& entry;
    const Model<T>& model;
  };
  template <class Entry>
  struct Part {
    explicit Part(const Source<Entry>& /*from*/) {}
    static Function<T>* if_it_is(Addition /*addition*/) { return nullptr; }
    static void list_weights(const Entry& /*entry*/, Buffer<T>& /*weights*/) {}
    static bool check(const Entry& /*entry*/, Message& /*error*/) { return true; }
  };
  template <class Entry>
    requires requires { Entry::role; }
  struct Part<Entry> {
    static constexpr int nu = second_size(Entry::role, P::nx, P::nu);

    static bool check(const Entry& entry, Message& error) {
      constexpr const char* names[] = {"the terminal constraint", "the terminal inequality",
                                       "the path inequality",     "the path equality",
                                       "the boundary constraint", "the soft path inequality",
                                       "the boundary inequality", "the initial cost"};
      if (Entry::addition == Addition::soft_inequality &&
          !(entry.weight > 0 && std::isfinite(entry.weight))) {
        return error.fail("the weight of the soft path inequality is %g, but must be positive and finite",
                          double(entry.weight));
      }
      return check_size(names[int(Entry::addition)], entry.count, size_or(Entry::size, entry.count),
                        "components", error);
    }

    explicit Part(const Source<Entry>& from)
        : function(make_function<T, Entry::role, P::nx, nu, Entry::size>(
              from.entry.function, from.model.n, second_size(Entry::role, from.model.n, from.model.m),
              size_or(Entry::size, from.entry.count))) {}
    static void list_weights(const Entry& entry, Buffer<T>& weights) {
      for (Index c = 0; Entry::addition == Addition::soft_inequality && c < size_or(Entry::size, entry.count);
           ++c)
        weights.append(T(entry.weight));
    }
    Function<T>* if_it_is(Addition addition) { return addition == Entry::addition ? &function : nullptr; }

    decltype(make_function<T, Entry::role, P::nx, nu, Entry::size>(std::declval<const Entry&>().function, 0,
                                                                   0, 0)) function;
  };

 public:
  /// Enters them in the model. `first` is the problem's own terminal constraint, or null.
  AddedFunctions(const P& problem, Model<T>& model, Function<T>* first)
      : parts_(std::apply(
            [&model](const More&... entry) {
              return std::tuple<Part<More>...>(Source<More>{entry, model}...);
            },
            problem.detail_more)),
        terminal_equality_(stack(Addition::terminal_equality, model.n, first)),
        terminal_inequality_(stack(Addition::terminal_inequality, model.n)),
        path_inequality_(stack(Addition::path_inequality, model.size())),
        path_equality_(stack(Addition::path_equality, model.size())),
        soft_inequality_(stack(Addition::soft_inequality, model.size())),
        boundary_(stack(Addition::boundary, 2 * model.n)),
        boundary_inequality_(stack(Addition::boundary_inequality, 2 * model.n)),
        initial_(stack(Addition::initial_cost, model.n)) {
    std::apply([this](const More&... entry) { (Part<More>::list_weights(entry, soft_weights_), ...); },
               problem.detail_more);
    model.soft_inequality = soft_inequality_.whole();
    model.soft_weights = soft_weights_.data();
    model.initial = initial_.whole();
    model.boundary = boundary_.whole();
    model.boundary_inequality = boundary_inequality_.whole();
    model.constraint = terminal_equality_.whole();
    model.equalities = terminal_equality_.outputs;
    model.terminal_inequality = terminal_inequality_.whole();
    model.path_inequality = path_inequality_.whole();
    model.path_equality = path_equality_.whole();
  }

  /// Returns false if a count is refused.
  static bool check(const P& problem, Message& error) {
    return std::apply([&error](const More&... entry) { return (Part<More>::check(entry, error) && ...); },
                      problem.detail_more);
  }

 private:
  Stack<T> stack(Addition addition, Index inputs, Function<T>* first = nullptr) {
    return std::apply(
        [&](Part<More>&... part) { return Stack<T>(inputs, {first, part.if_it_is(addition)...}); }, parts_);
  }

  std::tuple<Part<More>...> parts_;
  Stack<T> terminal_equality_, terminal_inequality_, path_inequality_, path_equality_, soft_inequality_,
      boundary_, boundary_inequality_, initial_;
  Buffer<T> soft_weights_;
};

}  // namespace rklqr::detail
