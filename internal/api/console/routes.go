package console

import (
	"net/http"

	"github.com/keylease/keylease/internal/api/console/sso"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamrules"
)

// Names go in the query and not the path, since ".." and "new" are valid names.
func (c *console) addRoutes() {
	c.routes = map[string]http.HandlerFunc{
		"GET /static/{file}": serveStatic,
		"/": func(w http.ResponseWriter, r *http.Request) {
			c.newRequest(w, r, "").showFailure(apierr.New(http.StatusNotFound, "NotFound", "There is no page at this address."))
		},
	}

	c.public("GET /signin", "SignIn", signInPage)
	c.public("POST /signin/key", "SignInWithKey", inPlace("key", admitted(signInWithKey), signInPage))
	c.public("GET /signin/code", "SignInWithCode", inPlace("", codePage, signInPage))
	c.public("POST /signin/code", "SignInWithCode", inPlace("code", admitted(signInWithCode), codePage))
	if c.LDAP != nil {
		c.public("POST /signin/ldap", "SignInWithLDAP", inPlace("ldap", admitted(signInWithLDAP), signInPage))
	}
	c.public("GET /signin/sso", "BeginSSO", inPlace("", admitted(beginSSO), signInPage))
	c.public("GET "+sso.CallbackPath, "SignInWithSSO", inPlace("", admitted(finishSSO), signInPage))
	c.private("POST /signout", "SignOut", signOut)

	c.private("GET /{$}", "ViewAccess", accessPage)
	c.private("GET /credentials", "ViewAccess", credentialsPage)
	c.private("POST /credentials", "GetCredentials", inPlace("credentials", issueCredentials, credentialsPage))
	c.addKeyRoutes()
	c.addFileRoutes()

	c.private("GET /overview", "GetStatus", overviewPage)
	c.private("GET /denials", "ListDenials", denialsPage)
	c.private("GET /why", "Explain", inPlace("why", explanationPage, denialsPage))
	c.private("GET /simulator", "Simulate", simulatorPage)
	c.private("POST /simulator", "Simulate", inPlace("simulate", runSimulation, simulatorPage))
	c.private("GET /revoke", "Revoke", revokePage)
	c.private("POST /revoke/review", "Revoke", inPlace("revoke", reviewRevocation, revokePage))
	c.private("POST /revoke", "Revoke", inPlace("revoke", revoke, revokePage))
	c.private("GET /sessions", "ListSessions", sessionsPage)
	c.private("POST /sessions/revoke", "Revoke", inPlace("", revokeSession, sessionsPage))
	c.private("GET /audit", "SearchAudit", auditPage)
	c.private("GET /audit/export", "SearchAudit", exportAudit)
	c.private("GET /review", "Review", reviewPage)
	c.private("GET /use", "GetUsage", usePage)

	c.addBucketRoutes()
	c.addPeopleRoutes()
	c.addUserRoutes()
	c.addGroupRoutes()
	c.addRoleRoutes()
	c.addPolicyRoutes()
	c.addPermissionRoutes(iamrules.User, userPage)
	c.addPermissionRoutes(iamrules.Group, groupPage)
	c.addPermissionRoutes(iamrules.Role, rolePage)
}

func (c *console) addKeyRoutes() {
	c.private("GET /keys", "ListKeys", ownKeysPage)
	c.private("GET /keys/all", "ListKeys", allKeysPage)
	c.private("GET /keys/new", "CreateKey", newKeyPage)
	c.private("POST /keys/new", "CreateKey", inPlace("create", createKey, newKeyPage))
	c.private("GET /key", "GetKey", keyPage)
	c.private("GET /key/secret", "RetrieveKeySecret", secretPage)
	c.private("POST /key/rotate", "RotateKey", inPlace("rotate", rotateKey, keyPage))
	c.private("POST /key/disable", "DisableKey", inPlace("", disableKey, keyPage))
	c.private("POST /key/enable", "EnableKey", inPlace("", enableKey, keyPage))
	c.private("POST /key/delete", "DeleteKey", inPlace("", deleteKey, keyPage))
}

func (c *console) addBucketRoutes() {
	c.private("GET /buckets", "ListBucketOwners", bucketsPage)
	c.private("GET /bucket", "GetBucketOwner", bucketPage)
	c.private("POST /bucket/owner", "SetBucketOwner", inPlace("owner", setBucketOwner, bucketPage))
	c.private("POST /bucket/policy", "PutBucketPolicy", inPlace("policy", putBucketPolicy, bucketPage))
	c.private("POST /bucket/policy/delete", "DeleteBucketPolicy", inPlace("", deleteBucketPolicy, bucketPage))
}

func (c *console) addPeopleRoutes() {
	c.private("GET /people", "ListSubjects", peoplePage)
	c.private("GET /person", "GetSubject", inPlace("find", personPage, peoplePage))
	c.private("POST /person/block", "BlockSubject", inPlace("", blockPerson, personPage))
	c.private("POST /person/unblock", "UnblockSubject", inPlace("", unblockPerson, personPage))
	c.private("GET /grants", "ListGrants", grantsPage)
	c.private("POST /grants/add", "Apply", inPlace("grant", addGrant, grantsPage))
	c.private("POST /grants/remove", "Apply", inPlace("", removeGrant, grantsPage))
}

func (c *console) addUserRoutes() {
	c.private("GET /users", "ListUsers", usersPage)
	c.private("GET /users/new", "CreateUser", newEntityPage(iamrules.User))
	c.private("POST /users/new", "CreateUser", inPlace("create", createUser, newEntityPage(iamrules.User)))
	c.private("GET /user", "GetUser", userPage)
	c.private("POST /user/delete", "DeleteUser", inPlace("", deleteUser, userPage))
	c.private("POST /user/join", "AddUserToGroup", inPlace("join", joinGroup, userPage))
	c.private("POST /user/leave", "RemoveUserFromGroup", inPlace("", leaveGroup, userPage))
	c.private("POST /user/key/create", "CreateAccessKey", inPlace("", createAccessKey, userPage))
	c.private("POST /user/key/enable", "UpdateAccessKey", inPlace("", enableAccessKey, userPage))
	c.private("POST /user/key/disable", "UpdateAccessKey", inPlace("", disableAccessKey, userPage))
	c.private("POST /user/key/delete", "DeleteAccessKey", inPlace("", deleteAccessKey, userPage))
}

func (c *console) addGroupRoutes() {
	c.private("GET /groups", "ListGroups", groupsPage)
	c.private("GET /groups/new", "CreateGroup", newEntityPage(iamrules.Group))
	c.private("POST /groups/new", "CreateGroup", inPlace("create", createGroup, newEntityPage(iamrules.Group)))
	c.private("GET /group", "GetGroup", groupPage)
	c.private("POST /group/delete", "DeleteGroup", inPlace("", deleteGroup, groupPage))
	c.private("POST /group/add", "AddUserToGroup", inPlace("add", addMember, groupPage))
	c.private("POST /group/remove", "RemoveUserFromGroup", inPlace("", removeMember, groupPage))
}

func (c *console) addRoleRoutes() {
	c.private("GET /roles", "ListRoles", rolesPage)
	c.private("GET /roles/new", "CreateRole", newEntityPage(iamrules.Role))
	c.private("POST /roles/new", "CreateRole", inPlace("create", createRole, newEntityPage(iamrules.Role)))
	c.private("GET /role", "GetRole", rolePage)
	c.private("POST /role/delete", "DeleteRole", inPlace("", deleteRole, rolePage))
	c.private("POST /role/settings", "UpdateRole", inPlace("settings", updateRole, rolePage))
	c.private("POST /role/trust", "UpdateAssumeRolePolicy", inPlace("trust", updateTrust, rolePage))
}

func (c *console) addPolicyRoutes() {
	c.private("GET /policies", "ListPolicies", policiesPage)
	c.private("GET /policies/new", "CreatePolicy", newEntityPage(iamrules.Policy))
	c.private("POST /policies/new", "CreatePolicy", inPlace("create", createPolicy, newEntityPage(iamrules.Policy)))
	c.private("GET /policy", "GetPolicy", policyPage)
	c.private("POST /policy/delete", "DeletePolicy", inPlace("", deletePolicy, policyPage))
	c.private("POST /policy/edit", "CreatePolicyVersion", inPlace("edit", editPolicy, policyPage))
	c.private("POST /policy/version/use", "SetDefaultPolicyVersion", inPlace("", useVersion, policyPage))
	c.private("POST /policy/version/delete", "DeletePolicyVersion", inPlace("", deleteVersion, policyPage))
}

func (c *console) addPermissionRoutes(kind iamrules.Kind, page handler) {
	h, path, name := holder{kind}, "/"+kind.Noun(), string(kind)
	c.private("POST "+path+"/attach", "Attach"+name+"Policy", inPlace("attach", h.attach, page))
	c.private("POST "+path+"/detach", "Detach"+name+"Policy", inPlace("", h.detach, page))
	c.private("GET "+path+"/inline", "Get"+name+"Policy", h.inlinePage)
	c.private("POST "+path+"/inline", "Put"+name+"Policy", inPlace("inline", h.putInline, h.inlinePage))
	c.private("POST "+path+"/inline/delete", "Delete"+name+"Policy", inPlace("", h.deleteInline, page))
	if kind != iamrules.Group {
		c.private("POST "+path+"/boundary", "Set"+name+"PermissionsBoundary", inPlace("boundary", h.setBoundary, page))
	}
}
