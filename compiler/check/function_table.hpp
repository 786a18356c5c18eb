#pragma once

#include <map>
#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "check/library_overloads.hpp"
#include "syntax/ast.hpp"

namespace dampc {

/// The functions that calls can name. The library's functions are parsed when their name is first used, and
/// join the program when a call first picks them.
class FunctionTable {
 public:
  /// Checks the signatures of the program's own functions, and drops their forward declarations.
  explicit FunctionTable(ast::Program& program);

  /// Lets later calls name one of the program's `extern` functions.
  void declare(const ast::Function& foreign);

  /// Returns the program's own functions of that name, without the `extern` ones.
  std::vector<const ast::Function*> defined(const std::string& name) const;
  std::vector<std::string_view> defined_names() const;

  /// Throws if nothing that the call could mean exists, whatever its arguments.
  void verify_name(const ast::Call& call, bool is_tilde);

  /// Picks what a call means, given arguments that are already checked, and gives the result's type. With
  /// `is_tilde` the name is a distribution's. The library's calls never see the user's functions.
  ast::Type resolve(ast::Call& call, bool is_tilde);

  /// Returns whether the call names any function.
  bool knows(const ast::Call& call, bool is_tilde) { return !candidates(call, is_tilde).empty(); }
  /// Returns whether the user could call `name` with arguments of these types.
  bool offers(const std::string& name, const std::vector<ast::Type>& types);

  /// Returns the one function of that name in the library, and adds it to the program.
  const ast::Function& from_library(const std::string& name);

  /// Adds a function that the checker has written, and that no name finds. It is like a library function,
  /// except that its calls see the user's functions with the names in `visible`.
  const ast::Function& adopt(std::string definition, std::set<std::string> visible);

  /// Adds every function of the library to the program.
  void reach_whole_library();

 private:
  struct Overload {
    const ast::Function* function = nullptr;
    /// Holds a function of the library until it joins the program.
    std::unique_ptr<ast::Function> unreached;
  };

  std::vector<Overload>& library_overloads(const std::string& name, Rarity rarity = Rarity::Common);
  /// The library's rare overloads are among them only if it has no common one that fits the `types`, or
  /// without those, none at all.
  std::vector<Overload*> candidates(const ast::Call& call, bool is_tilde,
                                    const std::vector<ast::Type>* types = nullptr);
  /// Returns what stands for it in users' code: its twin in `guards.dam`, or else itself.
  Overload& with_guard(Overload& overload);
  void reach(Overload& overload);

  ast::Program& program_;
  std::map<std::string, std::vector<Overload>> user_;
  std::map<std::pair<std::string, Rarity>, std::vector<Overload>> library_;
  std::map<const Source*, std::set<std::string>> visible_;
};

/// Returns a signature such as "real normal_lpdf(real, real, real)".
std::string signature_of(const ast::Function& function);

}  // namespace dampc
